/* Blocks that will live long. They go as high as is quickly found, while the usual search favours
 * low addresses. So they gather at a region's end, and do not split what short-lived blocks leave.
 */
#include "kh_room.h"

#ifdef KH_COMPILING_PARTS

#define HOLES_TRIED 2U /* in each bin */

/* The link to the highest hole of at least `size`, among the first few of each bin, or NULL. */
static kh_link_t *link_to_high_hole(kh_core_t *core, const kh_region_t *region, uint32_t size)
{
    kh_link_t *best = NULL;
    for (uint32_t bin = kh_bin_of(size); bin < region->bin_count; bin++) {
        KH_LOOP_LIMIT(32 * KH_BITMAP_WORDS);
        kh_link_t *link = &region->bins[bin];
        kh_hole_t *hole;
        for (uint32_t tried = 0; tried < HOLES_TRIED && (hole = kh_next_hole(core, region, link));
             tried++) {
            KH_LOOP_LIMIT(HOLES_TRIED);
            if (kh_hole_size(hole) >= size && (!best || (void *)hole > kh_follow(best))) {
                best = link;
            }
            link = &hole->node.next;
        }
    }
    return best;
}

/* The guarantee of KHEAP_POWER_OF_TWO needs each block where that policy puts it. */
KH_NOINLINE void *kh_search_high(kh_core_t *core, size_t bytes)
{
    kh_region_t *region = bytes && !KH_POWERS_ONLY ? &core->first : NULL;
    for (; region; region = region->next) {
        KH_LOOP_LIMIT(KHEAP_MAX_REGIONS);
        if (bytes - 1 >= region->reach) {
            continue;
        }
        const uint32_t size = kh_block_size_for(bytes);
        kh_link_t *link = link_to_high_hole(core, region, size);
        kh_hole_t *hole = link ? kh_offer(core, region, link, size) : NULL;
        if (hole) {
            const uint32_t rest = kh_hole_size(hole) - size;
            return kh_cut_at(core, hole, region, rest < KH_MIN_BLOCK ? 0 : rest, size);
        }
    }
    return kh_search(core, bytes);
}

#endif
