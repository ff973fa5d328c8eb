/* Where a region's blocks and tables lie: making them, and moving them when its limit moves. */
#ifndef KH_LAYOUT_H
#define KH_LAYOUT_H

#include "kh_bins.h"

/* The marks are a bit for each granule, which the core only clears and moves. */
#define KH_HAS_MARKS KHEAP_DEBUG

KH_INLINE uint32_t kh_directory_size(uint32_t capacity)
{
    return KHEAP_POOLS ? capacity / KH_PAGE + 1 : 0;
}

KH_INLINE uint32_t kh_marks_size(uint32_t capacity)
{
    return KH_HAS_MARKS ? capacity / KH_ALIGN / 8 + 1 : 0;
}

KH_INLINE uint8_t *kh_marks(const kh_region_t *region)
{
    return region->directory + kh_directory_size(kh_capacity(region));
}

/* The first block's distance from a header of this size. */
KH_INLINE size_t kh_base_offset(size_t header)
{
    return kh_round_up(header + KH_TAG_SIZE, KH_ALIGN);
}

typedef struct {
    char *end; /* of the blocks */
    kh_link_t *bins;
    uint32_t bin_count;
} kh_layout_t;

/* The tables are laid down from the limit, and made as large as if all the space were blocks. */
KH_INLINE void kh_lay_out(const char *base, const char *limit, kh_layout_t *layout)
{
    const uint32_t space = (uint32_t)(limit - base);
    layout->bin_count = kh_bin_of(space) + 1;
    kh_link_t *top = kh_before(limit, (uintptr_t)limit % sizeof *top);
    layout->bins = top - layout->bin_count;
    char *end =
        kh_before((const void *)layout->bins, kh_bitmap_size(layout->bin_count) +
                                                  kh_directory_size(space) + kh_marks_size(space));
    layout->end = end - (uintptr_t)end % KH_ALIGN;
}

/* Clears the tables of a region that has its `base` and `limit`. That takes time, but no lock. */
void kh_format_region(kh_region_t *region);

/* Makes all of a formatted region one hole. */
void kh_open_region(kh_core_t *core, kh_region_t *region);

/* Gives a region a new limit. If that takes away bytes which are in use, or if hardening meets
 * damage, it says so and changes nothing. */
kheap_error_t kh_move_limit(kh_core_t *core, kh_region_t *region, char *limit);

/* Takes a region's bytes out of the totals, unless some are in use. */
kheap_error_t kh_close_region(kh_core_t *core, kh_region_t *region);

/* Where the hole that ends a region starts, or the region's end if there is none. */
KH_INLINE char *kh_tail(const kh_region_t *region)
{
    return kh_region_end(region) - kh_hole_before(kh_region_end(region));
}

/* By how many bytes the limit must rise for the blocks to reach at least `more` bytes further.
 * Gives 0 if the region cannot be so large. */
size_t kh_growth_for(const kh_region_t *region, size_t more);

#endif
