#include "kh_stats.h"

#include "../core/kh_bytes.h"
#include "../core/kh_room.h"

#ifdef KH_COMPILING_PARTS

static void offer(kheap_stats_t *stats, size_t usable)
{
    stats->largest_free = kh_max(stats->largest_free, usable - kh_min(usable, KH_OVERHEAD));
}

/* A request may empty the quarantine. Free blocks then merge with the blocks that it held, and with
 * the slabs between them that have no live slot. A free block on its own is left to the bins. */
static void offer_quarantined(kh_walk_t *walk, kheap_stats_t *stats)
{
    const kh_item_t *item = &walk->item;
    bool is_spare = item->kind == KH_FREE_BLOCK || item->kind == KH_SLAB;
    for (uint32_t number = 0; item->kind == KH_SLAB && number < item->count; number++) {
        if (kh_item_is_used(item, number)) {
            is_spare = false;
        } else {
            walk->spare_slot = (uint32_t)kh_max(walk->spare_slot, item->slot_size);
        }
    }
    walk->spare = is_spare ? walk->spare + item->size : 0;
    if (is_spare && (walk->spare > item->size || item->has_quarantined || item->kind == KH_SLAB)) {
        offer(stats, kh_bytes_within(walk->spare));
    }
}

/* A region that is set apart serves no request of the heap's. */
static bool may_serve(const kh_walk_t *walk)
{
    return walk->is_for_one_region || !(walk->heap->apart >> walk->number & 1);
}

void kh_count_item(kh_walk_t *walk, kheap_stats_t *stats)
{
    if (KHEAP_DEBUG && may_serve(walk)) {
        offer_quarantined(walk, stats);
    }
    for (uint32_t number = 0; number < walk->item.count; number++) {
        kheap_block_t block;
        kheap_fault_t facts;
        kh_walk_slot(walk, number, &block, &facts);
        if (block.used) {
            stats->used_bytes += block.size;
            stats->used_blocks++;
        } else if (!block.reserved) {
            stats->free_bytes += block.size;
            stats->free_blocks++;
        }
    }
}

/* ---- The largest request that a region can serve, with the lock ------------------------------ */

/* The highest bin that holds a hole, or else bin 0. */
static const kh_link_t *top_bin(const kh_region_t *region)
{
    for (uint32_t bin = region->bin_count; bin > KH_SMALL_BINS; bin = (bin - 1) / 32 * 32) {
        const uint32_t bits = *kh_bitmap_word(region->bins, bin - 1) & UINT32_MAX >> (0 - bin) % 32;
        if (bits) {
            return &region->bins[(bin - 1) / 32 * 32 + kh_highest_bit(bits)];
        }
    }
    const kh_link_t *link = &region->bins[region->small_bins - 1];
    while (link != region->bins && !*link) {
        link--;
    }
    return link;
}

static size_t bytes_in_hole(const kh_region_t *region, const kh_hole_t *hole)
{
    return kh_damage_in_hole(region, hole) ? 0 : kh_bytes_within(kh_hole_size(hole));
}

/* A request reaches only the first two holes of a bin, unless the bins are sorted. */
static size_t largest_in_bins(const kh_region_t *region)
{
    size_t largest = 0;
    const kh_link_t *link = top_bin(region);
    for (uint32_t tried = 0; KH_SORTED_BINS || tried < 2; tried++) {
        const kh_hole_t *hole = kh_follow(link);
        if (!hole || !kh_link_is_sound(region, link)) {
            break;
        }
        largest = kh_max(largest, bytes_in_hole(region, hole));
        link = &hole->node.next;
    }
    return largest;
}

static size_t largest_from_idle(const kh_core_t *core, const kh_region_t *region)
{
    const kh_slab_t *slab = region->idle;
    if (!KHEAP_POOLS || !kh_is_page(region, slab) || !kh_slab_is_empty(slab) ||
        kh_damage_around_slab(core, region, slab)) {
        return 0;
    }
    return kh_bytes_within(kh_merged_size(slab, kh_used_size(slab, core->key)));
}

static size_t largest_slot(const kh_region_t *region)
{
    uint32_t pools = KH_POOL_COUNT;
    while (pools && !region->pools[pools - 1]) {
        pools--;
    }
    return pools ? kh_slot_size(pools - 1) : 0;
}

/* A request that names its region gets no slot, but looks at the latest hole too. */
static void offer_region(const kh_walk_t *walk, const kh_region_t *region, kheap_stats_t *stats)
{
    const size_t block =
        kh_max(largest_in_bins(region), largest_from_idle(&walk->heap->core, region));
    if (walk->is_for_one_region) {
        offer(stats, kh_max(block, bytes_in_hole(region, region->latest)));
        return;
    }
    offer(stats, kh_min(kh_max(block, largest_slot(region)), region->largest));
    offer(stats, walk->spare_slot);
}

/* ---- Totals ---------------------------------------------------------------------------------- */

/* A region that has shrunk or gone meanwhile is as large as what the walk saw of it. */
void kh_count_region(kh_walk_t *walk, kheap_stats_t *stats)
{
    const kh_lock_t lock = kh_lock(walk->heap);
    const kh_region_t *region = kh_walk_region(walk);
    const size_t seen = kh_distance(walk->region, walk->position);
    stats->total_bytes += kh_max(region ? kh_region_size(region) : 0, seen);
    if (region && !walk->fault.kind) {
        offer_region(walk, region, stats);
    }
    kh_unlock(walk->heap, lock);
    walk->spare = walk->spare_slot = 0;
}

/* With the lock. It stops at a link that is damaged. */
static size_t sound_capacity(const kh_core_t *core)
{
    size_t capacity = 0;
    const kh_region_t *region = &core->first;
    for (; region && kh_is_sealed(region); region = region->next) {
        capacity += kh_capacity(region);
    }
    return capacity;
}

/* Blocks that were seen at different moments can add up to more than was ever taken at once. */
static void count_totals(kheap_t *heap, kheap_stats_t *stats)
{
    stats->overhead_bytes = stats->total_bytes - stats->used_bytes - stats->free_bytes;
    const kh_lock_t lock = kh_lock(heap);
    const size_t capacity = sound_capacity(&heap->core);
    stats->peak_bytes = kh_max(capacity - kh_min(heap->core.least, capacity), stats->used_bytes);
    stats->failures = heap->failures;
    stats->errors = heap->errors;
    kh_unlock(heap, lock);
}

void kh_count_heap(kh_walk_t *walk, kheap_stats_t *stats)
{
    count_totals(walk->heap, stats);
    /* A region may have grown since it was counted. */
    stats->peak_bytes = kh_min(stats->peak_bytes, stats->total_bytes);
}

static void count_blocks(kh_walk_t *walk, kheap_stats_t *stats)
{
    while (kh_walk_next(walk)) {
        kh_count_item(walk, stats);
    }
    kh_count_region(walk, stats);
}

void kheap_stats(kheap_t *heap, kheap_stats_t *stats)
{
    kh_walk_t walk;
    kh_clear(stats, sizeof *stats);
    kh_walk_start(&walk, heap, NULL);
    while (kh_walk_next_region(&walk)) {
        count_blocks(&walk, stats);
    }
    kh_walk_end(&walk);
    kh_count_heap(&walk, stats);
}

kheap_error_t kheap_region_stats(kheap_t *heap, size_t region, kheap_stats_t *stats)
{
    kh_walk_t walk;
    bool found = false;
    kh_clear(stats, sizeof *stats);
    kh_walk_start(&walk, heap, NULL);
    walk.is_for_one_region = true;
    while (!found && kh_walk_next_region(&walk)) {
        found = walk.number >= region;
    }
    if (found && walk.number == region) {
        count_blocks(&walk, stats);
        count_totals(heap, stats);
    }
    kh_walk_end(&walk);
    return found ? KHEAP_OK : KHEAP_BAD_REGION;
}

#endif
