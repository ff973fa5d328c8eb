#include "kh_bins.h"

#ifdef KH_COMPILING_PARTS

/* A hole goes first in its bin only if it lies lower than the one that is there. That costs one
 * comparison, and keeps long-lived blocks from creeping up the heap nearly as well as sorting. */
KH_NOINLINE void kh_put_hole(kh_core_t *core, kh_hole_t *hole, kh_region_t *region, uint32_t size)
{
    KH_ASSERT(kh_is_hole(hole) && kh_bin_of(size) < region->bin_count);
    kh_set_hole_size(hole, size);
    region->latest = hole;
    kh_link_t *link = region->bins;
    if (kh_is_large(size)) {
        kh_mark_bin(link, kh_large_bin_of(size));
        link += kh_large_bin_of(size);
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

KH_INLINE kh_hole_t *offer_first(kh_core_t *core, const kh_region_t *region, uint32_t marked_bin,
                                 uint32_t size)
{
    if (KH_DISTRUSTS(core, (const void *)region->bins,
                     kh_unless(marked_bin < region->bin_count, KHEAP_BAD_LINK))) {
        return NULL;
    }
    return kh_offer(core, region, &region->bins[marked_bin], size);
}

KH_NOINLINE kh_hole_t *kh_first_large_hole(kh_core_t *core, const kh_region_t *region, uint32_t bin,
                                           uint32_t size)
{
    for (; bin < region->bin_count; bin = (bin | 31) + 1) {
        KH_LOOP_LIMIT(KH_BITMAP_WORDS);
        const uint32_t marks = *kh_bitmap_word(region->bins, bin) >> bin % 32;
        if (marks) {
            return offer_first(core, region, bin + kh_lowest_bit(marks), size);
        }
    }
    return NULL;
}

/* ---- Hardening ------------------------------------------------------------------------------- */

/* Each step tests the way back, so a list that damage has made a circle is never gone round. */
KH_NOINLINE kh_hole_t *kh_follow_warily(kh_core_t *core, const kh_region_t *region, kh_link_t *link)
{
    /* A bin's head lies behind the blocks, so it is more likely the hole that was overwritten. */
    const void *suspect =
        (uintptr_t)link < (uintptr_t)region->bins ? (const void *)link : kh_follow(link);
    if (KH_DISTRUSTS(core, suspect, kh_unless(kh_link_is_sound(region, link), KHEAP_BAD_LINK))) {
        kh_list_end(link);
    }
    return kh_follow(link);
}

KH_INLINE kheap_error_t damage_in_offer(const kh_region_t *region, const kh_hole_t *hole,
                                        uint32_t size)
{
    const kheap_error_t damage = kh_damage_in_hole(region, hole);
    return damage ? damage : kh_unless(kh_hole_size(hole) >= size, KHEAP_BAD_TAG);
}

KH_NOINLINE kh_hole_t *kh_offer_warily(kh_core_t *core, const kh_region_t *region, kh_link_t *link,
                                       uint32_t size)
{
    kh_hole_t *hole = kh_follow(link);
    if (!hole || !KH_DISTRUSTS(core, hole, damage_in_offer(region, hole, size))) {
        return hole;
    }
    kh_list_end(link);
    if (region->bin_count > KH_SMALL_BINS) {
        kh_unmark_bin_of(region->bins, link);
    }
    return NULL;
}

#endif
