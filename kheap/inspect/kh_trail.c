#include "kh_trail.h"

#ifdef KH_COMPILING_PARTS

void kh_trail_start(kh_trail_t *trail)
{
    trail->node = NULL;
    trail->length = 0;
    trail->stamp = 0;
    trail->changed = false;
}

uint32_t kh_walk_bins(kh_walk_t *walk)
{
    kh_lock_t lock = kh_lock(walk->heap);
    const kh_region_t *region = kh_walk_region(walk);
    const uint32_t count = region ? region->bin_count : 0;
    kh_unlock(walk->heap, lock);
    return count;
}

static bool is_unchanged(kh_trail_t *trail, kh_stamp_t stamp)
{
    trail->changed = trail->length && trail->stamp != stamp;
    trail->stamp = stamp;
    return !trail->changed;
}

static bool advance(kh_trail_t *trail, const void *node)
{
    trail->node = node;
    trail->length++;
    return true;
}

/* Each node must point back at the link that led to it, so the trail cannot run in a circle. */
static kheap_error_t damage_in_member(const kh_region_t *region, const kh_link_t *link,
                                      uint32_t bin)
{
    const kh_hole_t *hole = kh_follow(link);
    return kh_unless(kh_link_is_sound(region, link) && kh_is_hole(hole) &&
                         kh_block_can_span(region, hole, kh_hole_size(hole)) &&
                         kh_bin_of(kh_hole_size(hole)) == bin,
                     KHEAP_BAD_LINK);
}

static bool follow_bin(kh_walk_t *walk, kh_trail_t *trail, uint32_t bin)
{
    const kh_region_t *region = kh_walk_region(walk);
    const kh_node_t *last = trail->node;
    if (!is_unchanged(trail, kh_stamp(&walk->heap->core)) || !region || bin >= region->bin_count) {
        return false;
    }
    const kh_link_t *link = last ? &last->next : &region->bins[bin];
    const void *hole = kh_follow(link);
    if (!hole || !kh_walk_passes(walk, damage_in_member(region, link, bin), (const void *)link)) {
        return false;
    }
    const bool in_order = !KH_SORTED_BINS || (uintptr_t)last < (uintptr_t)hole;
    return kh_walk_passes(walk, kh_unless(in_order, KHEAP_BAD_LINK), (const void *)link) &&
           advance(trail, hole);
}

bool kh_trail_bin(kh_walk_t *walk, kh_trail_t *trail, uint32_t bin)
{
    kh_lock_t lock = kh_lock(walk->heap);
    bool found = follow_bin(walk, trail, bin);
    kh_unlock(walk->heap, lock);
    return found;
}

static bool follow_reserved(kh_walk_t *walk, kh_trail_t *trail)
{
    const kheap_pool_t *pool = (const void *)walk->item.block;
    trail->changed = walk->stamp != kh_stamp(&walk->heap->core); /* the pool may be gone */
    if (trail->changed || !is_unchanged(trail, kh_reserved_stamp(pool))) {
        return false;
    }
    uint32_t number = pool->first_free;
    if (trail->node) {
        number = pool->links[kh_reserved_number(pool, (uintptr_t)trail->node)];
    }
    bool is_whole = trail->length == pool->count - kh_reserved_taken(pool);
    bool is_sound = is_whole ? number == KH_LINK_END : number < pool->count;
    return kh_walk_passes(walk, kh_unless(is_sound, KHEAP_BAD_POOL), pool) && !is_whole &&
           advance(trail, kh_reserved_slot(pool, number));
}

bool kh_trail_reserved(kh_walk_t *walk, kh_trail_t *trail)
{
    kh_lock_t lock = kh_lock(walk->heap);
    bool found = follow_reserved(walk, trail);
    kh_unlock(walk->heap, lock);
    return found;
}

#endif
