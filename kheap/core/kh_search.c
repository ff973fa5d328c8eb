/* The search order. Read it from kh_search, at the end, upward. */
#include "kh_room.h"

#ifdef KH_COMPILING_PARTS

#ifndef EARN
#define EARN 32
#endif
#ifndef RESERVE
#define RESERVE 1024
#endif
#ifndef CREEP
#define CREEP 64
#endif
#ifndef TIMES
#define TIMES 4
#endif

/* ---- Slots ----------------------------------------------------------------------------------- */

/* The whole policy for slabs. A size earns them by being asked for. It then gets one whenever the
 * heap can afford that: when the least that was free lately covers a reserve, and several times
 * what slabs leave unused. If the heap cannot, the size starts to earn again. Each such look at the
 * mark lets it creep back up, so an old shortage is forgotten. */
KH_INLINE kh_slab_t *slab_if_deserved(kh_core_t *core, kh_region_t *region, uint32_t pool)
{
    if (KH_LIKELY(region->misses[pool] < EARN)) {
        region->misses[pool]++;
        return NULL;
    }
    core->low += (core->free - core->low) / CREEP;
    const bool can_afford = core->low / TIMES >= RESERVE / TIMES + core->spare;
    kh_slab_t *slab = can_afford ? kh_refill_pool(core, region, pool) : NULL;
    if (!slab) {
        region->misses[pool] = 0;
    }
    return slab;
}

static KH_NOINLINE void *take_slot(kh_core_t *core, kh_region_t *region, kh_slab_t *slab,
                                   uint32_t pool)
{
    void *slot = kh_take_slot(core, region, slab, pool);
    KH_ASSUME(slot);
    return slot;
}

/* ---- Blocks ---------------------------------------------------------------------------------- */

/* A small block comes from the far end of a large hole, out of the way of a buffer that grows. */
KH_INLINE void *take_block(kh_core_t *core, kh_region_t *region, kh_hole_t *hole, uint32_t size)
{
    const uint32_t whole = kh_hole_size(hole);
    if (KHEAP_POOLS && kh_is_large(whole - size) && size <= KH_MAX_SLOT + KH_ALIGN) {
        void *block = kh_cut(core, hole, region, whole - size, size);
        KH_ASSUME(block);
        return block;
    }
    kh_take_hole(region, hole, whole);
    kh_use_front(core, region, hole, whole, size, 0);
    return hole;
}

/* The hole that the idle slab leaves, if that is large enough. If not, the slab stays. */
static KH_NOINLINE kh_hole_t *hole_from_idle(kh_core_t *core, kh_region_t *region, uint32_t size)
{
    const kh_slab_t *idle = kh_idle_slab(core, region);
    if (!idle || kh_merged_size(idle, kh_used_size(idle, core->key)) < size) {
        return NULL;
    }
    kh_replace_idle(core, NULL, region);
    return region->latest;
}

/* ---- Any request ----------------------------------------------------------------------------- */

/* A request gets the first of these that can be had:
 *  1. if it is small: a free slot of its size, or one in a new slab if its size deserves that;
 *  2. a block, if need be from the idle slab's memory;
 *  3. if it is small: a free slot of a larger size. */
KH_INLINE void *search_region(kh_core_t *core, kh_region_t *region, size_t bytes)
{
    if (kh_is_for_pools(bytes)) {
        const uint32_t pool = kh_pool_for(bytes);
        kh_slab_t *slab = kh_open_slab(core, region, pool);
        slab = slab ? slab : slab_if_deserved(core, region, pool);
        if (slab) {
            return take_slot(core, region, slab, pool);
        }
    }
    const uint32_t size = kh_block_size_for(bytes);
    kh_hole_t *hole = kh_find_hole(core, region, size);
    if (KHEAP_POOLS && KH_RARELY(!hole)) {
        hole = hole_from_idle(core, region, size);
    }
    if (KH_LIKELY(hole)) {
        return take_block(core, region, hole, size);
    }
    for (uint32_t pool = (uint32_t)(bytes - 1) / KH_ALIGN; KHEAP_POOLS && ++pool < KH_POOL_COUNT;) {
        KH_LOOP_LIMIT(KH_POOL_COUNT - 1);
        kh_slab_t *slab = kh_open_slab(core, region, pool);
        if (slab) {
            return take_slot(core, region, slab, pool);
        }
    }
    return NULL;
}

/* The first region that has room serves a request, and the later ones are not touched. */
KH_NOINLINE void *kh_search(kh_core_t *core, size_t bytes)
{
    for (kh_region_t *region = &core->first; region; region = region->next) {
        KH_LOOP_LIMIT(KHEAP_MAX_REGIONS);
        if (KH_RARELY(bytes - 1 >= region->largest)) {
            continue;
        }
        void *room = search_region(core, region, bytes);
        if (KH_LIKELY(room)) {
            return room;
        }
        if (!kh_has_met_damage(core)) {
            region->largest = (uint32_t)bytes - 1;
        }
    }
    return NULL;
}

#endif
