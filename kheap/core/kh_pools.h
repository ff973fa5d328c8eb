/* Taking a slot from a pool, and giving it back. A pool is the list of a region's slabs that have a
 * free slot of one size.
 *
 * A region keeps one empty slab, so that a program which takes and frees a single slot over and
 * over does not make a slab each time. That is the idle slab. It stays in its pool, where it may be
 * put to use again, and it gives way to any request that needs its memory. */
#ifndef KH_POOLS_H
#define KH_POOLS_H

#include "kh_sound.h"

/* Gives an empty pool a slab: the idle one, or else a new one. Gives NULL if there is no room. */
kh_slab_t *kh_refill_pool(kh_core_t *core, kh_region_t *region, uint32_t pool);

/* Releases the idle slab if it is still empty, and gives the role to `slab`, which may be NULL.
 * Says if it did. */
bool kh_replace_idle(kh_core_t *core, kh_slab_t *slab, kh_region_t *region);

/* All that releasing an empty slab would follow. */
kheap_error_t kh_damage_around_slab(const kh_core_t *core, const kh_region_t *region,
                                    const kh_slab_t *slab);

/* A slot was freed in a lane that had no free slot, or that now has no live one. */
void kh_lane_reopened(kh_core_t *core, void *slot, kh_region_t *region, uint32_t size);
void kh_lane_emptied(kh_core_t *core, void *slot, kh_region_t *region);

/* The idle slab, if there is one and it is still empty. */
KH_INLINE kh_slab_t *kh_idle_slab(kh_core_t *core, kh_region_t *region)
{
    kh_slab_t *slab = region->idle;
    if (!slab || !kh_slab_is_empty(slab)) {
        return NULL;
    }
    if (KH_DISTRUSTS(core, slab, kh_damage_around_slab(core, region, slab))) {
        return region->idle = NULL;
    }
    return slab;
}

/* ---- Taking a slot --------------------------------------------------------------------------- */

KH_INLINE void *kh_take_from_lane(kh_slab_t *slab, uint32_t lane)
{
    const uint32_t free = slab->lanes[lane].free;
    KH_ASSERT(free);
    slab->lanes[lane].free = free & (free - 1);
    return kh_after(slab, lane * KH_ALIGN + kh_lowest_bit(free) * KH_BIT_STRIDE);
}

/* Takes the lowest free slot of a pool's first slab. A slab that is full then leaves its pool. */
KH_INLINE void *kh_take_sound_slot(kh_core_t *core, kh_region_t *region, kh_slab_t *slab,
                                   uint32_t pool)
{
    core->spare -= kh_slot_size(pool);
    void *slot = KH_LANES == 1 || KH_LIKELY(slab->lanes[KH_MAIN_LANE].free)
                     ? kh_take_from_lane(slab, KH_MAIN_LANE)
                     : kh_take_from_lane(slab, 0);
    KH_ASSUME(slot);
    if (KH_LIKELY(!kh_slab_is_full(slab))) {
        return slot;
    }
    if (KH_DISTRUSTS(core, slab, kh_damage_in_slab_links(region, slab))) {
        region->pools[pool] = NULL;
    } else {
        kh_list_remove(&slab->node);
    }
    return slot;
}

/* If the slab is damaged, this gives up the pool's list, and gives NULL. */
void *kh_take_slot_warily(kh_core_t *core, kh_region_t *region, kh_slab_t *slab, uint32_t pool);

KH_INLINE void *kh_take_slot(kh_core_t *core, kh_region_t *region, kh_slab_t *slab, uint32_t pool)
{
    return KHEAP_HARDEN ? kh_take_slot_warily(core, region, slab, pool)
                        : kh_take_sound_slot(core, region, slab, pool);
}

/* ---- Giving it back -------------------------------------------------------------------------- */

/* Frees a live slot. Its slab can have been full, or have become empty, only if its lane has. */
KH_INLINE void kh_release_slot(kh_core_t *core, void *slot, kh_region_t *region, uint32_t size)
{
    const uint32_t number = kh_bit_number(region, slot);
    kh_lane_t *lane = kh_lane_of(slot, number);
    const uint32_t starts = lane->starts;
    const uint32_t was_free = lane->free;
    const uint32_t is_free = was_free | 1U << number;
    KH_POISON(slot, size);
    lane->free = is_free;
    core->spare += size;
    if (KH_RARELY(!was_free)) {
        kh_lane_reopened(core, slot, region, size);
    } else if (KH_RARELY(is_free == starts)) {
        kh_lane_emptied(core, slot, region);
    }
}

#endif
