/* Making slabs, and giving them back. */
#include "kh_pools.h"

#include "kh_blocks.h"

#ifdef KH_COMPILING_PARTS

/* A region with others behind it makes slabs only of holes this large. Otherwise the free bytes of
 * a large, slow bank would let slabs use up a small, fast one. */
#define HOLE_TO_SPARE (4 * KH_PAGE)

/* ---- Hardening ------------------------------------------------------------------------------- */

/* An overrun of the block before a slab passes its tag before it reaches these bits. */
KH_INLINE bool offers_true_slots(const kh_core_t *core, const kh_slab_t *slab, uint32_t pool)
{
    const uint32_t free = slab->lanes[KH_MAIN_LANE].free;
    if (!kh_slab_tag_is_sound(core->key, slab)) {
        return false;
    }
    if (KH_LIKELY(free)) {
        return !(free & ~kh_starts_of(pool, KH_MAIN_LANE));
    }
    return slab->lanes[0].free && !(slab->lanes[0].free & ~kh_starts_of(pool, 0));
}

KH_NOINLINE void *kh_take_slot_warily(kh_core_t *core, kh_region_t *region, kh_slab_t *slab,
                                      uint32_t pool)
{
    if (KH_DISTRUSTS(core, slab, kh_unless(offers_true_slots(core, slab, pool), KHEAP_BAD_POOL))) {
        region->pools[pool] = NULL;
        return NULL;
    }
    return kh_take_sound_slot(core, region, slab, pool);
}

/* ---- The idle slab --------------------------------------------------------------------------- */

kheap_error_t kh_damage_around_slab(const kh_core_t *core, const kh_region_t *region,
                                    const kh_slab_t *slab)
{
    const uint32_t size = kh_used_size(slab, core->key);
    return kh_unless(!kh_damage_in_slab(core, region, slab) &&
                         !kh_damage_in_slab_links(region, slab) &&
                         kh_block_can_span(region, slab, size) &&
                         kh_may_follow_used(core, region, kh_after(slab, size)) &&
                         !kh_damage_around(region, slab, size),
                     KHEAP_BAD_POOL);
}

KH_NOINLINE bool kh_replace_idle(kh_core_t *core, kh_slab_t *slab, kh_region_t *region)
{
    kh_slab_t *old = kh_idle_slab(core, region);
    region->idle = slab;
    if (!old) {
        return false;
    }
    const uint32_t size = kh_used_size(old, core->key);
    kh_list_remove(&old->node);
    *kh_directory_entry(region, old) = 0;
    core->spare -= size;
    kh_release_block(core, old, region, size);
    return true;
}

/* ---- After a slot was freed ------------------------------------------------------------------ */

/* Every lane has two slots or none, so the slab cannot have become empty. */
KH_NOINLINE void kh_lane_reopened(kh_core_t *core, void *slot, kh_region_t *region, uint32_t size)
{
    kh_slab_t *slab = kh_slab_of(region, slot);
    (void)core;
    if (KH_LANES == 1 || !slab->lanes[0].free || !slab->lanes[KH_MAIN_LANE].free) {
        kh_reopen(region);
        kh_list_insert(&region->pools[kh_pool_for(size)], &slab->node);
    }
}

KH_NOINLINE void kh_lane_emptied(kh_core_t *core, void *slot, kh_region_t *region)
{
    kh_slab_t *slab = kh_slab_of(region, slot);
    kh_reopen(region); /* an idle slab may serve what has failed before */
    if (slab != region->idle && kh_slab_is_empty(slab)) {
        kh_replace_idle(core, slab, region);
    }
}

/* ---- A new slab ------------------------------------------------------------------------------ */

/* Cuts the last whole page out of one hole. Slabs gather at the far end that way, away from the
 * large blocks. */
KH_INLINE kh_slab_t *cut_page(kh_core_t *core, kh_region_t *region)
{
    const uint32_t bin = region->next ? kh_large_bin_of(HOLE_TO_SPARE) : kh_small_bin_of(KH_PAGE);
    kh_hole_t *hole = kh_first_hole(core, region, bin, KH_PAGE);
    if (!hole) {
        return NULL;
    }
    const uint32_t size = kh_hole_size(hole);
    const uint32_t behind = (uint32_t)(kh_distance(region->base, hole) + size) % KH_PAGE;
    const uint32_t gap = size - behind - KH_PAGE;
    if (gap > size || gap == KH_ALIGN) { /* it has no whole page, or would leave too little */
        return NULL;
    }
    kh_slab_t *slab = kh_cut_at(core, hole, region, gap, KH_PAGE + KH_IS_SLAB);
    core->spare += kh_used_size(slab, core->key);
    KH_UNPOISON(slab, sizeof *slab);
    return slab;
}

KH_NOINLINE kh_slab_t *kh_refill_pool(kh_core_t *core, kh_region_t *region, uint32_t pool)
{
    kh_slab_t *slab = kh_idle_slab(core, region);
    if (slab) {
        kh_list_remove(&slab->node);
    } else {
        slab = cut_page(core, region);
    }
    if (!slab) {
        return NULL;
    }
    *kh_directory_entry(region, slab) = (uint8_t)kh_slot_size(pool);
    slab->lanes[0].free = slab->lanes[0].starts = kh_starts_of(pool, 0);
    slab->lanes[KH_MAIN_LANE].free = slab->lanes[KH_MAIN_LANE].starts =
        kh_starts_of(pool, KH_MAIN_LANE);
    KH_ASSERT(!region->pools[pool]);
    kh_list_link(&region->pools[pool], &slab->node, NULL);
    return slab;
}

#endif
