/* Looking for damage. */
#ifndef KH_CHECK_H
#define KH_CHECK_H

#include "kh_walk.h"

/* A dump or the console shows so many damaged places at most. */
#define KH_MOST_DAMAGE 8U

/* Tells `found` of each damaged place, without the lock, until it returns false. Behind the first
 * it looks only at tags and guards: lists and totals would show the same damage again. */
void kh_check(kheap_t *heap, kh_found_fn *found, void *context);

/* What a walk has counted, and what a region's tables list. */
typedef struct {
    size_t holes;
    size_t slabs;
} kh_counts_t;

/* In kh_check_tables.c: checks the tables and pools of the walk's region, and adds what they list.
 */
void kh_check_tables(kh_walk_t *walk, kh_counts_t *listed);

/* With the lock: whether a slab, whose tag and bits are sound, is in the right list. */
kheap_error_t kh_damage_in_slabs_place(const kh_region_t *region, const kh_slab_t *slab);

#endif
