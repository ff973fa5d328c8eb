/* Where holes wait: in bins, which are lists of holes of about one size.
 *
 * Below 1 KiB there are 12 small bins. Most calls use these, and they are so few that looking
 * through them costs less than keeping an index of them would.
 *
 * From there up, each octave (from one power of two to the next) has 8 large bins, so the holes of
 * one differ by less than an eighth. A bitmap marks those that hold a hole.
 *
 * A region has no bins for holes larger than itself. */
#ifndef KH_BINS_H
#define KH_BINS_H

#include "kh_policy.h"
#include "kh_sound.h"

#define KH_SMALL_BINS   12U
#define KH_LARGE_LOG2   10U
#define KH_LARGE        (1U << KH_LARGE_LOG2)
#define KH_OCTAVE_LOG2  3U
#define KH_BITMAP_WORDS 5U /* at most */

_Static_assert(KHEAP_MAX_REGION >> KH_LARGE_LOG2 >>
                   ((32 * KH_BITMAP_WORDS - KH_SMALL_BINS) >> KH_OCTAVE_LOG2) <= 1,
               "the largest region's bins must fit");

/* ---- From a size to its bin ------------------------------------------------------------------ */

KH_INLINE bool kh_is_large(uint32_t size)
{
    return KH_RARELY(size >= KH_LARGE);
}

KH_INLINE uint32_t kh_small_bin_of(uint32_t size)
{
    /* clang-format off */
    static const uint8_t small_bins[KH_LARGE / 16] KH_OWN_SECTION(bins) = {
        0,  0,  1,  2,  3,  4,  5,  5,  6,  6,  6,  6,  7,  7,  7,  7,  /* from 0 */
        8,  8,  8,  8,  8,  8,  8,  8,  9,  9,  9,  9,  9,  9,  9,  9,  /* from 256 */
        10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10, /* from 512 */
        11, 11, 11, 11, 11, 11, 11, 11, 11, 11, 11, 11, 11, 11, 11, 11, /* from 768 */
    };
    /* clang-format on */
    return small_bins[size / 16];
}

/* The top four bits of a size are 8 to 15, and go on counting from one octave to the next. */
KH_INLINE uint32_t kh_large_bin_of(uint32_t size)
{
    const uint32_t first = (KH_LARGE_LOG2 - KH_OCTAVE_LOG2 + 1) << KH_OCTAVE_LOG2;
    const uint32_t shift = kh_highest_bit(size) - KH_OCTAVE_LOG2;
    return (shift << KH_OCTAVE_LOG2) + (size >> shift) - first + KH_SMALL_BINS;
}

KH_INLINE uint32_t kh_bin_of(uint32_t size)
{
    return kh_is_large(size) ? kh_large_bin_of(size) : kh_small_bin_of(size);
}

/* ---- The bitmap ------------------------------------------------------------------------------ */

/* It runs backward from the bins, so that it needs no pointer of its own. */
KH_INLINE kh_word_t *kh_bitmap_word(kh_link_t *bins, uint32_t bin)
{
    return (kh_word_t *)(void *)bins + ~(ptrdiff_t)(bin / 32);
}

KH_INLINE uint32_t kh_bitmap_size(uint32_t bin_count)
{
    return bin_count > KH_SMALL_BINS ? (bin_count + 31) / 32 * (uint32_t)sizeof(kh_word_t) : 0;
}

KH_INLINE void kh_mark_bin(kh_link_t *bins, uint32_t bin)
{
    *kh_bitmap_word(bins, bin) |= kh_bit(bin);
}

/* A list of large holes now ends at this link. If that is a bin's head, the bin is empty. Any other
 * link lies below the bins. */
KH_INLINE void kh_unmark_bin_of(kh_link_t *bins, const kh_link_t *link)
{
    if ((uintptr_t)link >= (uintptr_t)bins) {
        const uint32_t bin = (uint32_t)(((uintptr_t)link - (uintptr_t)bins) / sizeof *bins);
        *kh_bitmap_word(bins, bin) &= ~kh_bit(bin);
    }
}

/* ---- Hardening gives up the rest of a list where it meets damage ----------------------------- */

kh_hole_t *kh_follow_warily(kh_core_t *core, const kh_region_t *region, kh_link_t *link);
kh_hole_t *kh_offer_warily(kh_core_t *core, const kh_region_t *region, kh_link_t *link,
                           uint32_t size);

/* The hole that a link leads to, or NULL. */
KH_INLINE kh_hole_t *kh_next_hole(kh_core_t *core, const kh_region_t *region, kh_link_t *link)
{
    return KHEAP_HARDEN && kh_follow(link) ? kh_follow_warily(core, region, link) : kh_follow(link);
}

/* The same, for a hole from which `size` bytes are to be cut. */
KH_INLINE kh_hole_t *kh_offer(kh_core_t *core, const kh_region_t *region, kh_link_t *link,
                              uint32_t size)
{
    return KHEAP_HARDEN ? kh_offer_warily(core, region, link, size) : kh_follow(link);
}

/* ---- Putting in and taking out --------------------------------------------------------------- */

/* Puts a hole, which has its tag already, in its bin. It becomes the region's latest. */
void kh_put_hole(kh_core_t *core, kh_hole_t *hole, kh_region_t *region, uint32_t size);

KH_INLINE void kh_take_hole(const kh_region_t *region, const kh_hole_t *hole)
{
    const bool is_large = kh_is_large(kh_hole_size(hole));
    const kh_link_t *back = kh_back(&hole->node);
    if (kh_list_remove(&hole->node) && is_large) {
        kh_unmark_bin_of(region->bins, back);
    }
}

/* ---- Finding --------------------------------------------------------------------------------- */

/* A size's own bin is the only one whose holes may be too small. Two of them are tried. */
KH_INLINE kh_hole_t *kh_fit_in_bin(kh_core_t *core, const kh_region_t *region, kh_link_t *link,
                                   uint32_t size)
{
    kh_hole_t *hole = kh_next_hole(core, region, link);
    while (hole && kh_hole_size(hole) < size) {
        link = &hole->node.next;
        hole = kh_next_hole(core, region, link);
        if (!KH_SORTED_BINS) {
            return hole && kh_hole_size(hole) >= size ? kh_offer(core, region, link, size) : NULL;
        }
    }
    return hole ? kh_offer(core, region, link, size) : NULL;
}

/* These give the first hole of the lowest bin from `bin` up that has one, or NULL. All those bins
 * are for holes of at least `size`. The first function is for large bins only. */
kh_hole_t *kh_first_large_hole(kh_core_t *core, const kh_region_t *region, uint32_t bin,
                               uint32_t size);

KH_INLINE kh_hole_t *kh_first_hole(kh_core_t *core, const kh_region_t *region, uint32_t bin,
                                   uint32_t size)
{
    kh_link_t *const bins = region->bins;
    for (const uint32_t end = region->small_bins; bin < end; bin++) {
        KH_LOOP_LIMIT(KH_SMALL_BINS - 1);
        if (kh_follow(&bins[bin])) {
            return kh_offer(core, region, &bins[bin], size);
        }
    }
    return kh_first_large_hole(core, region, bin, size);
}

/* A hole of at least `size`, from the lowest bin that has one at hand, or NULL. `size` is at most
 * the region's capacity. */
KH_INLINE kh_hole_t *kh_find_hole(kh_core_t *core, const kh_region_t *region, uint32_t size)
{
    const uint32_t bin = kh_bin_of(size);
    kh_hole_t *hole = kh_fit_in_bin(core, region, &region->bins[bin], size);
    return hole ? hole : kh_first_hole(core, region, bin + 1, size);
}

#endif
