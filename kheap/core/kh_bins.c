#include "kh_bins.h"

#ifdef KH_COMPILING_PARTS

/* ---- Putting in and taking out --------------------------------------------------------------- */

/* A hole goes first in its bin only if it lies lower than the one that is there. That costs one
 * comparison, and keeps long-lived blocks from creeping up the heap nearly as well as sorting. */
KH_NOINLINE void kh_put_hole(kh_core_t *core, kh_hole_t *hole, kh_region_t *region, uint32_t size)
{
    KH_ASSERT(kh_is_hole(hole) && kh_bin_of(size) < kh_bin_count(region));
    kh_set_hole_size(hole, size);
    region->latest = hole;
    kh_link_t *link = region->bins;
    if (kh_is_large(size)) {
        const uint32_t bin = kh_large_bin_of(size);
        kh_mark_bin(link, bin);
        link += KH_SMALL_BINS + bin;
    } else {
        link += kh_small_bin_of(size);
    }
    kh_hole_t *next = kh_next_hole(core, region, link);
    while (next && next < hole) {
        link = &next->node.next;
        next = kh_next_hole(core, region, link);
        if (!KH_SORTED_BINS) {
            break;
        }
    }
    kh_list_link(link, &hole->node, next);
}

/* Any other link lies below the large bins. */
KH_NOINLINE void kh_unmark_bin_of(const kh_region_t *region, const kh_link_t *link)
{
    kh_link_t *const bins = region->bins;
    const uintptr_t first = (uintptr_t)bins + KH_SMALL_BINS * sizeof *bins;
    if ((uintptr_t)link >= first) {
        const uint32_t bin = (uint32_t)(((uintptr_t)link - first) / sizeof *bins);
        *kh_bitmap_word(bins, bin) &= ~kh_bit(bin);
    }
}

/* ---- Hardening ------------------------------------------------------------------------------- */

/* Each step tests the way back, so a list that damage has made a circle is never gone round. */
KH_NOINLINE kh_hole_t *kh_follow_warily(kh_core_t *core, const kh_region_t *region, kh_link_t *link)
{
    if (KH_DISTRUSTS(core, link, kh_unless(kh_link_is_sound(region, link), KHEAP_BAD_LINK))) {
        kh_list_end(link);
    }
    return kh_follow(link);
}

KH_NOINLINE kh_hole_t *kh_offer_warily(kh_core_t *core, const kh_region_t *region, kh_link_t *link,
                                       uint32_t size)
{
    kh_hole_t *hole = kh_follow(link);
    if (!hole ||
        (!KH_DISTRUSTS(core, hole, kh_damage_in_hole(region, hole)) &&
         !KH_DISTRUSTS(core, hole, kh_unless(kh_hole_size(hole) >= size, KHEAP_BAD_TAG)))) {
        return hole;
    }
    kh_list_end(link);
    kh_unmark_bin_of(region, link);
    return NULL;
}

/* ---- Finding --------------------------------------------------------------------------------- */

KH_NOINLINE kh_hole_t *kh_find_large_hole(kh_core_t *core, const kh_region_t *region, uint32_t size)
{
    kh_link_t *const bins = region->bins;
    uint32_t bin = kh_large_bin_of(size);
    if (bin >= region->large_bins) {
        return NULL;
    }
    kh_hole_t *hole = kh_fit_in_bin(core, region, &bins[KH_SMALL_BINS + bin], size);
    if (hole) {
        return hole;
    }
    uint32_t above = *kh_bitmap_word(bins, bin) & ~1U << bin % 32;
    for (bin -= bin % 32; !above; above = *kh_bitmap_word(bins, bin)) {
        KH_LOOP_LIMIT(KH_BITMAP_WORDS);
        bin += 32;
        if (bin >= region->large_bins) {
            return NULL;
        }
    }
    bin += kh_lowest_bit(above);
    if (KH_DISTRUSTS(core, (const void *)bins,
                     kh_unless(bin < region->large_bins, KHEAP_BAD_LINK))) {
        return NULL;
    }
    return kh_offer(core, region, &bins[KH_SMALL_BINS + bin], size);
}

#endif
