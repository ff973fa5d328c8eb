/* The slab format. A slab is a used block of 512 bytes, cut into equal slots that have no tags.
 *
 *     | tag | next | back | free, starts | free, starts | slot | slot | ... |
 *
 * The header has two bits for each granule: whether a slot starts there, and whether that slot is
 * free. Nothing is kept in a free slot, so a write to one cannot mislead the allocator.
 *
 * With 8-byte granules those bits take two words each. They form two lanes, one for the even
 * granules and one for the odd. Where slots are a multiple of 16 bytes, all are in the main lane.
 *
 * A slab fills one page, and pages count from the region's base. The region's directory has a byte
 * for each page: the size of the slots there, or 0 if it is no slab. */
#ifndef KH_SLAB_H
#define KH_SLAB_H

#include "kh_region.h"

#define KH_PAGE_LOG2     9U
#define KH_PAGE          (1U << KH_PAGE_LOG2)
#define KH_PAGE_GRANULES (KH_PAGE / KH_ALIGN)
#define KH_LANES         (KH_PAGE_GRANULES / 32) /* 1 or 2 */
#define KH_MAIN_LANE     (KH_LANES - 1)
#define KH_BIT_STRIDE    (KH_PAGE / 32) /* the bytes from one bit of a lane to the next */

typedef struct KH_ATTRIBUTE(may_alias) {
    kh_word_t free;
    kh_word_t starts;
} kh_lane_t;

typedef struct KH_ATTRIBUTE(may_alias) kh_slab {
    kh_node_t node; /* in its pool's list, unless it is full */
    kh_lane_t lanes[KH_LANES];
} kh_slab_t;

/* In granules from the slab. */
#define KH_FIRST_SLOT ((uint32_t)((sizeof(kh_slab_t) + KH_ALIGN - 1) / KH_ALIGN))

_Static_assert(KH_FIRST_SLOT % KH_LANES == KH_MAIN_LANE, "the first slot is in the main lane");
_Static_assert(KH_LANES == 1 || sizeof(kh_lane_t) == KH_ALIGN, "kh_lane_of counts on this");

/* Under ASan a poisoned granule follows each slot, so that an overrun has something to hit. */
#define KH_SLOT_GAP ((uint32_t)KHEAP_ASAN)

/* ---- Pools. Pool n has slots of n + 1 granules. ---------------------------------------------- */

KH_INLINE bool kh_is_for_pools(size_t bytes)
{
    return KHEAP_POOLS && bytes - 1 < KH_MAX_SLOT;
}

KH_INLINE uint32_t kh_pool_for(size_t bytes)
{
    KH_ASSERT(kh_is_for_pools(bytes));
    return (uint32_t)(bytes - 1) / KH_ALIGN;
}

KH_INLINE uint32_t kh_slot_size(uint32_t pool)
{
    return (pool + 1) * KH_ALIGN;
}

/* Where the slots of a pool's slabs start. None reaches the last granule, which has the next tag.
 * Equally spaced bits are a quotient, in the way that 10101 is 999999 / 99. */
KH_INLINE uint32_t kh_starts_of(uint32_t pool, uint32_t lane)
{
#define KH_SERIES(first, apart, count)                                                             \
    (uint32_t)(((1ULL << (count) * (apart)) - 1) / ((1U << (apart)) - 1) << (first))
#define KH_SLOTS(stride) ((KH_PAGE_GRANULES - 1 - KH_FIRST_SLOT + KH_SLOT_GAP) / (stride))
#define KH_TURNS(stride) ((stride) % KH_LANES + 1) /* how many lanes take turns */
#define KH_LANE(stride, turn)                                                                      \
    KH_SERIES((KH_FIRST_SLOT + (turn) * (stride)) / KH_LANES,                                      \
              (stride)*KH_TURNS(stride) / KH_LANES,                                                \
              (KH_SLOTS(stride) + KH_TURNS(stride) - 1 - (turn)) / KH_TURNS(stride) *              \
                  ((turn) != KH_TURNS(stride)))
#define KH_ROW(n)                                                                                  \
    {                                                                                              \
        KH_LANE((n) + KH_SLOT_GAP, 0), KH_LANE((n) + KH_SLOT_GAP, 1)                               \
    }
    static const uint32_t starts[][2] KH_OWN_SECTION(starts) = {
        KH_ROW(1), KH_ROW(2), KH_ROW(3), KH_ROW(4),  KH_ROW(5),  KH_ROW(6),
        KH_ROW(7), KH_ROW(8), KH_ROW(9), KH_ROW(10), KH_ROW(11), KH_ROW(12)};
    _Static_assert(sizeof starts / sizeof *starts >= KH_POOL_COUNT, "each pool needs a row");
    return starts[pool][KH_MAIN_LANE - lane];
}

/* ---- From a pointer that a region holds to its slab ------------------------------------------ */

KH_INLINE uint8_t *kh_directory_entry(const kh_region_t *region, const void *pointer)
{
    return &region->directory[kh_distance(region->base, pointer) / KH_PAGE];
}

/* 0 if the pointer is in no slab. */
KH_INLINE uint32_t kh_slot_size_at(const kh_region_t *region, const void *pointer)
{
    return KHEAP_POOLS ? *kh_directory_entry(region, pointer) : 0;
}

KH_INLINE kh_slab_t *kh_slab_of(const kh_region_t *region, const void *pointer)
{
    return kh_before(pointer, kh_distance(region->base, pointer) % KH_PAGE);
}

KH_INLINE uint32_t kh_bit_number(const kh_region_t *region, const void *slot)
{
    uint32_t number = (uint32_t)(kh_distance(region->base, slot) / KH_BIT_STRIDE % 32);
    KH_SETTLE(number);
    return number;
}

/* The second lane lies a granule after the first, just as each of its slots does. So going back by
 * the bit's number of strides leads to the right lane, whichever that is. */
KH_INLINE kh_lane_t *kh_lane_of(const void *slot, uint32_t bit_number)
{
    char *slab_or_a_granule_on = kh_before(slot, (size_t)bit_number * KH_BIT_STRIDE);
    KH_SETTLE(slab_or_a_granule_on);
    return kh_after(slab_or_a_granule_on, offsetof(kh_slab_t, lanes));
}

/* ---- A slab's state -------------------------------------------------------------------------- */

KH_INLINE bool kh_slab_is_full(const kh_slab_t *slab)
{
    return !slab->lanes[KH_MAIN_LANE].free && !slab->lanes[0].free;
}

KH_INLINE bool kh_slab_is_empty(const kh_slab_t *slab)
{
    return slab->lanes[KH_MAIN_LANE].free == slab->lanes[KH_MAIN_LANE].starts &&
           slab->lanes[0].free == slab->lanes[0].starts;
}

/* An overrun of the block before a slab cannot reach the header without passing this tag. A slab
 * has a granule more than a page if that was all that its hole had left. */
KH_INLINE bool kh_slab_tag_is_sound(uint32_t key, const kh_slab_t *slab)
{
    const uint32_t may_vary = kh_as_in_tag(KH_ALIGN | KH_AFTER_HOLE);
    return ((kh_tag(slab) - key) & ~may_vary) == kh_as_in_tag(KH_PAGE | KH_IS_SLAB);
}

KH_INLINE bool kh_lane_is_sound(const kh_slab_t *slab, uint32_t pool, uint32_t lane)
{
    const uint32_t starts = kh_starts_of(pool, lane);
    return slab->lanes[lane].starts == starts && !(slab->lanes[lane].free & ~starts);
}

/* Whether an address is that of one of the region's whole pages. */
KH_INLINE bool kh_is_page(const kh_region_t *region, const void *address)
{
    return kh_rotate_right(kh_distance(region->base, address), KH_PAGE_LOG2) <
           region->granules / KH_PAGE_GRANULES;
}

#endif
