/* The search order. Read it from kh_search, at the end, upward. */
#include "kh_room.h"

#ifdef KH_COMPILING_PARTS

#define REQUESTS_TO_EARN 16U   /* a slab */
#define FREE_PER_SPARE   6U    /* bytes that must be free for each that slabs leave unused, */
#define RESERVE          1024U /* and so many more */
#define CREEP            16U   /* each look moves the mark up by this fraction of the way */

/* ---- Slots ----------------------------------------------------------------------------------- */

/* The whole policy for slabs. A size earns them by being asked for. It then gets one whenever the
 * heap can afford that: when the least that was free lately covers a reserve, and several times
 * what slabs leave unused. If the heap cannot, the size starts to earn again. Each such look at the
 * mark lets it creep back up, so an old shortage is forgotten. */
KH_INLINE kh_slab_t *slab_if_deserved(kh_core_t *core, kh_region_t *region, uint32_t pool)
{
    if (KH_LIKELY(region->misses[pool] < REQUESTS_TO_EARN)) {
        region->misses[pool]++;
        return NULL;
    }
    core->low += (core->free - core->low) / CREEP;
    const bool can_afford = core->low >= RESERVE + FREE_PER_SPARE * core->spare;
    kh_slab_t *slab = can_afford ? kh_refill_pool(core, region, pool) : NULL;
    if (!slab) {
        region->misses[pool] = 0;
    }
    return slab;
}

KH_INLINE kh_slab_t *slab_of_its_size(kh_core_t *core, kh_region_t *region, uint32_t pool)
{
    kh_slab_t *slab = region->pools[pool];
    return slab ? slab : slab_if_deserved(core, region, pool);
}

/* Moves `pool` up to the next one that has a free slot. */
KH_INLINE kh_slab_t *slab_of_larger_slots(const kh_region_t *region, size_t *pool)
{
    kh_slab_t *slab = NULL;
    while (KHEAP_POOLS && !slab && ++*pool < KH_POOL_COUNT) {
        KH_LOOP_LIMIT(KH_POOL_COUNT - 1);
        slab = region->pools[*pool];
    }
    return slab;
}

/* ---- Blocks ---------------------------------------------------------------------------------- */

/* If no bin has a hole, the idle slab gives way, and may leave one. */
KH_INLINE kh_hole_t *hole_for(kh_core_t *core, kh_region_t *region, uint32_t size)
{
    kh_hole_t *hole = kh_find_hole(core, region, size);
    if (KH_LIKELY(hole) || !KHEAP_POOLS || !kh_replace_idle(core, NULL, region)) {
        return hole;
    }
    return kh_hole_size(region->latest) >= size ? region->latest : NULL;
}

/* A small block comes from the far end of a large hole, out of the way of a buffer that grows. */
KH_INLINE void *take_block(kh_core_t *core, kh_region_t *region, kh_hole_t *hole, uint32_t size)
{
    const uint32_t rest = kh_hole_size(hole) - size;
    const bool is_far = KHEAP_POOLS && kh_is_large(rest) && size <= KH_MAX_SLOT + KH_ALIGN;
    return kh_cut_at(core, hole, region, is_far ? rest : 0, size);
}

/* ---- Any request ----------------------------------------------------------------------------- */

/* The first region that has room serves a request, and the later ones are not touched. There it
 * gets the first of these that can be had:
 *  1. if it is small: a free slot of its size, or one in a new slab if its size deserves that;
 *  2. a block, if need be from the idle slab's memory;
 *  3. if it is small: a free slot of a larger size. */
KH_NOINLINE void *kh_search(kh_core_t *core, size_t bytes)
{
    kh_region_t *region = &core->first;
    do {
        KH_LOOP_LIMIT(KHEAP_MAX_REGIONS);
        if (KH_RARELY(bytes - 1 >= region->largest)) {
            continue;
        }
        size_t pool = (bytes - 1) / KH_ALIGN;
        kh_slab_t *slab =
            kh_is_for_pools(bytes) ? slab_of_its_size(core, region, (uint32_t)pool) : NULL;
        if (!slab) {
            const uint32_t size = kh_block_size_for(bytes);
            kh_hole_t *hole = hole_for(core, region, size);
            if (KH_LIKELY(hole)) {
                return take_block(core, region, hole, size);
            }
            slab = slab_of_larger_slots(region, &pool);
        }
        if (slab) {
            return kh_take_slot(core, region, slab, (uint32_t)pool);
        }
        if (!kh_has_met_damage(core)) {
            region->largest = (uint32_t)bytes - 1;
        }
    } while ((region = region->next) && kh_is_servable(bytes));
    return NULL;
}

#endif
