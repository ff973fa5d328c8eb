/* The gates of hardening: they judge a hole, a slab or a pointer. */
#include "kh_room.h"

#ifdef KH_COMPILING_PARTS

KH_NOINLINE kheap_error_t kh_damage_in_hole(const kh_region_t *region, const kh_hole_t *hole)
{
    if (!kh_region_holds(region, hole)) {
        return KHEAP_BAD_LINK;
    }
    const kh_link_t *back = kh_back(&hole->node);
    const bool can_go_back = kh_head_index(region->bins, back) < region->bin_count ||
                             kh_region_holds(region, (const void *)back);
    if (!can_go_back || kh_follow(back) != hole || !kh_link_is_sound(region, &hole->node.next)) {
        return KHEAP_BAD_LINK;
    }
    const uint32_t size = kh_hole_size(hole);
    return kh_unless(kh_is_hole(hole) && kh_block_can_span(region, hole, size) &&
                         kh_footer_before(kh_after(hole, size)) == size,
                     KHEAP_BAD_TAG);
}

KH_NOINLINE kheap_error_t kh_damage_in_hole_before(const kh_region_t *region, const void *block)
{
    const uint32_t footer = kh_footer_before(block);
    if (block == region->base || !kh_size_fits(footer, kh_distance(region->base, block))) {
        return KHEAP_BAD_TAG;
    }
    const kh_hole_t *hole = kh_before(block, footer);
    return kh_hole_size(hole) == footer ? kh_damage_in_hole(region, hole) : KHEAP_BAD_TAG;
}

KH_NOINLINE kheap_error_t kh_damage_in_slab(const kh_core_t *core, const kh_region_t *region,
                                            const kh_slab_t *slab)
{
    if (!kh_is_page(region, slab)) {
        return KHEAP_BAD_POOL;
    }
    const uint32_t pool = kh_rotate_word(kh_slot_size_at(region, slab) - KH_ALIGN, KH_ALIGN_LOG2);
    return kh_unless(pool < KH_POOL_COUNT && kh_slab_tag_is_sound(core->key, slab) &&
                         kh_lane_is_sound(slab, pool, KH_MAIN_LANE) &&
                         kh_lane_is_sound(slab, pool, 0),
                     KHEAP_BAD_POOL);
}

KH_NOINLINE kheap_error_t kh_damage_in_slab_links(const kh_region_t *region, const kh_slab_t *slab)
{
    const kh_link_t *back = kh_back(&slab->node);
    const kh_node_t *next = kh_follow(&slab->node.next);
    const bool can_go_back = kh_head_index(region->pools, back) < KH_POOL_COUNT ||
                             kh_is_page(region, (const void *)back);
    return kh_unless(can_go_back && kh_follow(back) == slab &&
                         (!next || (kh_is_page(region, next) && kh_back(next) == &slab->node.next)),
                     KHEAP_BAD_POOL);
}

KH_NOINLINE kheap_error_t kh_locate_warily(kh_core_t *core, const void *pointer, kh_place_t *place)
{
    kh_place_t found = {NULL, 0, false}; /* for all the compiler knows, `place` is in the heap */
    const kheap_error_t error = kh_locate(core, pointer, &found);
    place->region = found.region;
    place->size = found.size;
    place->is_slot = found.is_slot;
    return error;
}

#endif
