/* A region's control data. Each region has its own bins and pools, so that no link leaves it.
 *
 *     | kh_region_t | bins | slab map | tag | block ... | tag | block ... | end tag |
 *                                           ^ base                            ^ end
 */
#ifndef KH_REGION_H
#define KH_REGION_H

#include "ledger.h"
#include "policy.h"

#define KH_MAX_SLOT   80U
#define KH_POOL_COUNT (KH_MAX_SLOT / KH_ALIGN)

typedef struct KH_MAY_ALIAS kh_region {
#if KHEAP_POOLS
    kh_link_t pools[KH_POOL_COUNT]; /* the slabs that have a free slot, by slot size */
    int8_t *slab_map;               /* it follows the bins */
    struct kh_slab *idle;           /* the only slab that may be empty */
    uint8_t demand[KH_POOL_COUNT];  /* requests that a pool has passed on to the heap */
#endif
    kh_block_t *top;    /* the last granule */
    uint32_t granules;  /* of all the blocks */
    kh_block_t *recent; /* the free block that was split or freed last; it is in no bin */
    uint32_t recent_size;
    uint32_t bitmap; /* which bins hold a block */
    kh_link_t *bins;
    kh_link_t *bins_end;
    kh_ledger_t *ledger;
    struct kh_region *next;
    uintptr_t seal; /* lets a walk trust the fields that say where things are */
#if KHEAP_DEBUG
    uint8_t *live_map; /* a bit for each granule at which a live block's record starts */
#endif
} kh_region_t;

/* Lays a region out in [region, end), after `header` bytes, as one free block. */
void kh_region_format(kh_region_t *region, size_t header, const char *end, kh_ledger_t *ledger);

/* Whether the maps are where kh_region_format put them. */
bool kh_region_tables_are_placed(const kh_region_t *region);

KH_INLINE uintptr_t kh_region_seal(const kh_region_t *region)
{
    uintptr_t seal = (uintptr_t)region->top + region->granules + (uintptr_t)region->bins +
                     (uintptr_t)region->bins_end + (uintptr_t)region->ledger +
                     (uintptr_t)region->next;
    return ~seal; /* so that zeroes are not sealed */
}

KH_INLINE uint32_t kh_region_capacity(const kh_region_t *region)
{
    return region->granules * KH_ALIGN;
}

KH_INLINE size_t kh_bin_count(const kh_region_t *region)
{
    return (size_t)(region->bins_end - region->bins);
}

KH_INLINE kh_block_t *kh_region_end(const kh_region_t *region)
{
    return kh_after(region->top, KH_ALIGN);
}

/* With its control data. */
KH_INLINE size_t kh_region_size(const kh_region_t *region)
{
    return (size_t)((char *)kh_region_end(region) - (const char *)region);
}

KH_INLINE kh_block_t *kh_region_base(const kh_region_t *region)
{
    return kh_before(kh_region_end(region), kh_region_capacity(region));
}

/* How many granules a pointer is below the top: at least region->granules for one that is outside
 * the blocks or misaligned. */
KH_INLINE uintptr_t kh_depth_of(const kh_region_t *region, const void *pointer)
{
    return kh_rotate_right((uintptr_t)region->top - (uintptr_t)pointer, KH_ALIGN_LOG2);
}

KH_INLINE bool kh_region_holds(const kh_region_t *region, const void *pointer)
{
    return kh_depth_of(region, pointer) < region->granules;
}

/* Whether `size` is one that a block can have, and is at most `room` granules. */
KH_INLINE bool kh_size_is_possible(uint32_t size, uintptr_t room)
{
    _Static_assert(KH_MIN_BLOCK <= 2 * KH_ALIGN, "the least block is one or two granules");
    const uintptr_t least = KH_MIN_BLOCK / KH_ALIGN;
    return kh_rotate_right((uintptr_t)size - KH_MIN_BLOCK, KH_ALIGN_LOG2) < room + 1 - least;
}

/* Whether a block of this size could start at `block`, which is inside the region. */
KH_INLINE bool kh_block_can_span(const kh_region_t *region, const kh_block_t *block, uint32_t size)
{
    return kh_size_is_possible(size, kh_depth_of(region, block) + 1);
}

#endif
