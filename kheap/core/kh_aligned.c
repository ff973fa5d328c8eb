/* Blocks at an aligned address, or in one chosen region. A hole is judged by its real address, so
 * it need not be any larger than the request if it lies in the right place. */
#include "kh_room.h"

#ifdef KH_COMPILING_PARTS

/* So many holes of the bins are tried before one that fits wherever it lies. */
#define ALIGNED_PROBES 4

static bool fits(const void *hole, uint32_t whole, uint32_t size, const kh_placement_t *placement)
{
    return whole >= size && kh_gap_before(hole, placement) <= whole - size;
}

/* Goes up through the bins from the request's own. */
static kh_hole_t *probe_bins(kh_core_t *core, const kh_region_t *region, uint32_t size,
                             const kh_placement_t *placement)
{
    const size_t enough = size + KH_ALIGN + placement->alignment;
    size_t wanted = size;
    for (uint32_t probes = 1; probes <= ALIGNED_PROBES + 1 && wanted <= kh_capacity(region);
         probes++) {
        KH_LOOP_LIMIT(ALIGNED_PROBES + 1);
        kh_hole_t *hole = kh_find_hole(core, region, (uint32_t)wanted);
        if (!hole || fits(hole, kh_hole_size(hole), size, placement)) {
            return hole;
        }
        wanted = probes < ALIGNED_PROBES ? kh_hole_size(hole) + KH_ALIGN : enough;
    }
    return NULL;
}

/* The latest hole is what the last free left, so a block that is asked for again fits there. */
static kh_hole_t *probe_latest(kh_core_t *core, kh_region_t *region, uint32_t size,
                               const kh_placement_t *placement)
{
    kh_hole_t *hole = region->latest;
    if (hole && KH_DISTRUSTS(core, hole, kh_damage_in_hole(region, hole))) {
        return region->latest = NULL;
    }
    return hole && fits(hole, kh_hole_size(hole), size, placement) ? hole : NULL;
}

static kh_hole_t *probe_idle(kh_core_t *core, kh_region_t *region, uint32_t size,
                             const kh_placement_t *placement)
{
    const kh_slab_t *idle = KHEAP_POOLS ? kh_idle_slab(core, region) : NULL;
    if (!idle || !fits(kh_before(idle, kh_hole_before(idle)),
                       kh_merged_size(idle, kh_used_size(idle, core->key)), size, placement)) {
        return NULL;
    }
    kh_replace_idle(core, NULL, region);
    return region->latest;
}

/* The smaller of the bins' offer and the latest hole; or else the idle slab's memory. */
static kh_hole_t *find_placed_hole(kh_core_t *core, kh_region_t *region, uint32_t size,
                                   const kh_placement_t *placement)
{
    kh_hole_t *hole = probe_bins(core, region, size, placement);
    kh_hole_t *latest = probe_latest(core, region, size, placement);
    if (latest && (!hole || kh_hole_size(latest) < kh_hole_size(hole))) {
        return latest;
    }
    return hole ? hole : probe_idle(core, region, size, placement);
}

KH_NOINLINE void *kh_search_placed(kh_core_t *core, size_t bytes, const kh_placement_t *placement)
{
    if (!kh_is_servable(bytes)) {
        return NULL;
    }
    const uint32_t size = kh_block_size_for(bytes);
    kh_region_t *region = placement->region ? placement->region : &core->first;
    for (; region; region = placement->region ? NULL : region->next) {
        KH_LOOP_LIMIT(KHEAP_MAX_REGIONS);
        const bool may_serve = placement->region ? region->granules : region->reach;
        kh_hole_t *hole = may_serve ? find_placed_hole(core, region, size, placement) : NULL;
        if (hole) {
            return kh_cut_at(core, hole, region, (uint32_t)kh_gap_before(hole, placement), size);
        }
    }
    return NULL;
}

#endif
