/* The part of kheap_check that concerns slabs. The caller holds the lock, and has a walk in the
 * region. */
#ifndef KH_CHECK_POOLS_H
#define KH_CHECK_POOLS_H

#include "pools.h"

#if KHEAP_POOLS

/* A slab that a walk has found, with a possible step. */
kheap_error_t kh_test_slab(const kh_region_t *region, const kh_slab_t *slab);

/* The head of each pool's list, and the idle slab. */
kheap_error_t kh_test_pool_heads(const kh_region_t *region);

/* An entry of the slab map: it is empty, or there is a slab where it says. */
kheap_error_t kh_test_map_entry(const kh_region_t *region, size_t page, size_t *slabs);

#else

#define kh_test_slab(region, slab)             KHEAP_BAD_POOL
#define kh_test_pool_heads(region)             KHEAP_OK
#define kh_test_map_entry(region, page, slabs) KHEAP_OK

#endif

#endif
