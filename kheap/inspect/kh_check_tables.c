/* The part of kheap_check that concerns a region's bins, directory and pools. Each test holds at
 * any moment, and takes one short hold of the lock. */
#include "kh_check.h"

#include "../core/kh_layout.h"
#include "kh_trail.h"

#ifdef KH_COMPILING_PARTS

/* ---- With the lock --------------------------------------------------------------------------- */

static bool is_open_slab_of(const kh_region_t *region, const kh_slab_t *slab, uint32_t slot_size)
{
    return kh_is_page(region, slab) && kh_slot_size_at(region, slab) == slot_size &&
           !kh_slab_is_full(slab);
}

kheap_error_t kh_damage_in_slabs_place(const kh_region_t *region, const kh_slab_t *slab)
{
    if (kh_slab_is_full(slab)) {
        return KHEAP_OK;
    }
    const uint32_t slot_size = kh_slot_size_at(region, slab);
    const uintptr_t pool = kh_head_index(region->pools, kh_back(&slab->node));
    const kh_slab_t *next = kh_follow(&slab->node.next);
    return kh_unless(!kh_damage_in_slab_links(region, slab) &&
                         (pool >= KH_POOL_COUNT || pool == kh_pool_for(slot_size)) &&
                         (!next || is_open_slab_of(region, next, slot_size)) &&
                         (slab == region->idle || !kh_slab_is_empty(slab)),
                     KHEAP_BAD_POOL);
}

/* Each of these tests one of a series of things, and gives false once there are no more. */
typedef bool test_fn(kh_walk_t *walk, const kh_region_t *region, uint32_t number,
                     kh_counts_t *listed);

/* The bitmap must say truly which large bins hold a hole. */
static bool test_mark(kh_walk_t *walk, const kh_region_t *region, uint32_t bin, kh_counts_t *listed)
{
    (void)listed;
    if (bin >= 8 * kh_bitmap_size(region->bin_count)) {
        return false;
    }
    const kh_word_t *word = kh_bitmap_word(region->bins, bin);
    const bool has_hole = bin >= KH_SMALL_BINS && bin < region->bin_count && region->bins[bin];
    const bool is_marked = *word & kh_bit(bin);
    return kh_walk_passes(walk, kh_unless(is_marked == has_hole, KHEAP_BAD_LINK),
                          (const void *)word);
}

/* An entry of the directory is 0, or there is a slab in its page. */
static bool test_page(kh_walk_t *walk, const kh_region_t *region, uint32_t page,
                      kh_counts_t *listed)
{
    if (page >= kh_directory_size(kh_capacity(region))) {
        return false;
    }
    const kh_slab_t *slab = kh_after(region->base, (size_t)page * KH_PAGE);
    const bool has_slab = region->directory[page];
    listed->slabs += has_slab;
    return kh_walk_passes(
        walk, has_slab ? kh_damage_in_slab(&walk->heap->core, region, slab) : KHEAP_OK, region);
}

static bool test_pool(kh_walk_t *walk, const kh_region_t *region, uint32_t pool,
                      kh_counts_t *listed)
{
    (void)listed;
    if (pool >= KH_POOL_COUNT) {
        return false;
    }
    const kh_slab_t *slab = region->pools[pool];
    const bool is_sound = !slab || (is_open_slab_of(region, slab, kh_slot_size(pool)) &&
                                    kh_back(&slab->node) == &region->pools[pool]);
    return kh_walk_passes(walk, kh_unless(is_sound, KHEAP_BAD_POOL), region);
}

static bool test_idle_and_latest(kh_walk_t *walk, const kh_region_t *region, uint32_t number,
                                 kh_counts_t *listed)
{
    const kh_slab_t *idle = region->idle;
    const bool is_slab = kh_is_page(region, idle) && kh_slot_size_at(region, idle);
    const bool is_hole = !kh_damage_in_hole(region, region->latest);
    (void)number, (void)listed;
    kh_walk_passes(walk, kh_unless(!idle || is_slab, KHEAP_BAD_POOL), region);
    kh_walk_passes(walk, kh_unless(!region->latest || is_hole, KHEAP_BAD_LINK), &region->latest);
    return false;
}

/* ---- Without it ------------------------------------------------------------------------------ */

static void test_each(kh_walk_t *walk, test_fn *test, kh_counts_t *listed)
{
    bool goes_on = !walk->fault.kind;
    for (uint32_t number = 0; goes_on; number++) {
        const kh_lock_t lock = kh_lock(walk->heap);
        const kh_region_t *region = kh_walk_region(walk);
        goes_on = region && test(walk, region, number, listed);
        kh_unlock(walk->heap, lock);
    }
}

void kh_check_tables(kh_walk_t *walk, kh_counts_t *listed)
{
    test_each(walk, test_mark, listed);
    for (uint32_t bin = kh_walk_bins(walk); bin-- && !walk->fault.kind;) {
        kh_trail_t trail;
        for (kh_trail_start(&trail); kh_trail_bin(walk, &trail, bin);) {
            listed->holes++;
        }
    }
    test_each(walk, test_page, listed);
    test_each(walk, test_pool, listed);
    test_each(walk, test_idle_and_latest, listed);
}

#endif
