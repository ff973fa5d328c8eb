/* The region format. A region is whole in itself: it has its own bins and pools, and apart from
 * `next`, no pointer in it leads to another's memory. So one can sleep, or be given back.
 *
 *   | kh_region_t | tag | block | tag | block | end tag | directory | marks | bitmap | bins |
 *                       ^ base                          ^ end                        limit ^
 *
 * The tables lie behind the blocks, so that they can move when the region grows or shrinks. The
 * first region has the whole kheap_t in front. The end tag is that of a used block of size 0. */
#ifndef KH_REGION_H
#define KH_REGION_H

#include "kh_block.h"

#define KH_MAX_SLOT   96U
#define KH_POOL_COUNT (KHEAP_POOLS ? KH_MAX_SLOT / KH_ALIGN : 1)

typedef struct KH_ATTRIBUTE(may_alias) kh_region {
    kh_link_t pools[KH_POOL_COUNT]; /* for each slot size, the slabs that have a free slot */
    char *base;
    uint32_t granules; /* of all the blocks; 0 while kheap_add_region prepares the region */

    /* A search passes the region by if it asks for more than `largest`. A search that fails here
     * lowers that figure, and a free puts it back to `reach`, which is 0 if the region is set
     * apart, and otherwise the most that it could ever serve. */
    uint32_t reach;
    uint32_t largest;

    uint8_t bin_count;
    uint8_t small_bins; /* how many of them are; see kh_bins.h */
    unsigned number : 4;
    unsigned seal : 12; /* of `next`, `number` and `limit`, so that a walk can trust them */

    uint8_t *directory; /* it starts at the end of the blocks; see kh_slab.h */
    kh_link_t *bins;
    kh_hole_t *latest;    /* the hole that was made last, or NULL if that has been used up */
    struct kh_slab *idle; /* the only slab that may be empty, or NULL */
    struct kh_region *next;
    char *limit;
    uint8_t misses[KH_POOL_COUNT]; /* requests for which a pool had no slot */
} kh_region_t;

KH_INLINE uint32_t kh_capacity(const kh_region_t *region)
{
    return region->granules * KH_ALIGN;
}

KH_INLINE char *kh_region_end(const kh_region_t *region)
{
    return (char *)region->directory;
}

/* In whole granules. */
KH_INLINE size_t kh_region_size(const kh_region_t *region)
{
    return kh_distance(region, region->limit) / KH_ALIGN * KH_ALIGN;
}

/* Whether a pointer is aligned, and among the region's blocks. */
KH_INLINE bool kh_region_holds(const kh_region_t *region, const void *pointer)
{
    return kh_rotate_right(kh_distance(region->base, pointer), KH_ALIGN_LOG2) < region->granules;
}

/* Whether a block can have this size, in so much room. The room is whole granules, at least one. */
KH_INLINE bool kh_size_fits(uint32_t size, uintptr_t room)
{
    return size % KH_ALIGN == 0 && (uintptr_t)size - KH_MIN_BLOCK < room - KH_ALIGN;
}

/* Whether a block of this size could start at `block`, which the region holds. */
KH_INLINE bool kh_block_can_span(const kh_region_t *region, const void *block, uint32_t size)
{
    return kh_size_fits(size, kh_distance(block, kh_region_end(region)));
}

KH_INLINE void kh_reopen(kh_region_t *region)
{
    region->largest = region->reach;
}

/* The other bits of `limit` can be checked against the tables. For kheap_init, this is cheap. */
KH_INLINE uint32_t kh_seal_of(const kh_region_t *next, uint32_t number, const char *limit)
{
    const uint32_t seal = kh_seal_with(number, (uintptr_t)next);
    return (seal ^ seal >> 12 ^ seal >> 24 ^ (uint32_t)(uintptr_t)limit) & 0xfffU;
}

KH_INLINE bool kh_is_sealed(const kh_region_t *region)
{
    return region->seal == kh_seal_of(region->next, region->number, region->limit);
}

KH_INLINE void kh_reseal(kh_region_t *region)
{
    region->seal = kh_seal_of(region->next, region->number, region->limit) & 0xfffU;
}

#endif
