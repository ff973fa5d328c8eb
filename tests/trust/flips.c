/* Every bit of a populated heap's own data is flipped, one at a time. kheap_check reports the
 * flip, or else the heap must go on working, and end whole. */
#include "api/kh_reserved.h"
#include "core/kh_layout.h"
#include "snapshot.h"
#include "wreck.h"

#define FIRST_REGION 9000
#define LATER_REGION 16000
#define ROW          28 /* blocks in each */

/* Dumps are slow, so the quick form makes one for every so many flips. */
#ifndef FLIPS_PER_DUMP
#define FLIPS_PER_DUMP 16
#endif

static model_t model;
static snapshot_t *sound;
static size_t flips;
static size_t detected;

/* A reserved pool, slabs of two sizes of which one is full, and blocks. */
static void fill_the_latest_region(void)
{
    const size_t number = model.region_count - 1;
    const size_t sizes[] = {64 + 32 * number, 16 + 64 * number, 100, 200 + 250 * number};
    model_block_t *row = &model.blocks[number * MODEL_BLOCKS / 2];
    model_pool_t *pool = &model.pools[number];
    kheap_stats_t stats;

    model_create_pool(&model, pool, KHEAP_ANY_REGION, 32 * number, 24, 5);
    model_take_slot(&model, &row[ROW], pool);
    model_take_slot(&model, &row[ROW + 1], pool);
    for (size_t i = 0; i < 80; i++) {
        model_set_size(&model, row, 0, sizes[i % 2]);
        model_free(&model, row);
    }
    for (size_t i = 0; i < ROW; i++) {
        CHECK(model_set_size(&model, &row[i], 0, sizes[i < 8 ? 0 : i % 4]));
    }
    CHECK_EQ(kheap_region_stats(model.heap, number, &stats), KHEAP_OK);
    CHECK(model_set_size_in(&model, &row[ROW + 2], number, 1, stats.largest_free));
}

static void populate(void)
{
    model_start(&model, test_memory(FIRST_REGION + LATER_REGION), FIRST_REGION + LATER_REGION,
                LATER_REGION);
    fill_the_latest_region();
    CHECK(model_add_region(&model, 0, LATER_REGION));
    fill_the_latest_region();
    for (size_t i = 0; i < MODEL_BLOCKS; i++) {
        if (i % 32 > 8 && i % 3 == 0) {
            model_free(&model, &model.blocks[i]);
        }
    }
    model_verify(&model);
    sound = snapshot_new(&model);
    snapshot_take(sound, &model);
    flips = detected = 0;
}

static void require_harmless(void)
{
    uint32_t random = 1;

    kheap_reset_peak(model.heap); /* nothing can tell what the peak should be */
    model.least_free = SIZE_MAX;
    for (unsigned step = 0; step < 200; step++) {
        model_step(&model, random_next(&random));
    }
    model_finish(&model);
}

static void flip_bit(const void *field, size_t bit)
{
    ((uint8_t *)field)[bit / 8] ^= (uint8_t)(1 << bit % 8);
    if (flips++ % FLIPS_PER_DUMP ? kheap_check(model.heap) : wreck_inspect(model.heap)) {
        detected++;
    } else {
        require_harmless();
    }
    snapshot_restore(sound, &model);
}

static void flip_each_bit(const void *field, size_t size)
{
    for (size_t bit = 0; bit < size * 8; bit++) {
        flip_bit(field, bit);
    }
}

/* NOLINTNEXTLINE(bugprone-sizeof-expression): some of the fields are pointers */
#define FLIP(field) flip_each_bit(&(field), sizeof(field))

static void report(void)
{
    test_note("flips:", flips);
    test_note("detected:", detected);
}

static uint32_t size_of(const char *block)
{
    return kh_is_hole(block) ? kh_hole_at(block) : kh_used_size(block, model.heap->core.key);
}

static bool is_a(const char *block, uint32_t kind)
{
    return !kh_is_hole(block) && kh_has_flag(block, kind);
}

static void flip_in_blocks(void (*flip)(char *block))
{
    populate();
    for (kh_region_t *region = &model.heap->core.first; region; region = region->next) {
        const size_t flips_before = flips;
        char *block = region->base;

        for (; block != kh_region_end(region); block = kh_after(block, size_of(block))) {
            flip(block);
        }
        flip(block);
        CHECK(flips > flips_before); /* each region has some of everything */
    }
    report();
}

static void flip_in_regions(void (*flip)(kh_region_t *region))
{
    populate();
    for (kh_region_t *region = &model.heap->core.first; region; region = region->next) {
        flip(region);
    }
    report();
}

static void flip_tags(char *block)
{
    flip_each_bit(kh_before(block, KH_TAG_SIZE), KH_TAG_SIZE);
    if (is_a(block, KH_AFTER_HOLE)) {
        flip_each_bit(kh_before(block, 2 * KH_TAG_SIZE), KH_TAG_SIZE);
    }
}

static void flip_links(char *block)
{
    if (kh_is_hole(block)) {
        flip_each_bit(block, sizeof(kh_node_t) + sizeof(kh_word_t));
    }
}

/* A slot's own bit is the only record of whether it is free, so a flip there is a free or an
 * allocation that nobody asked for. It must be no more than that. */
static void flip_a_slots_bit(kh_word_t *word, uint32_t bit)
{
    kheap_stats_t before;
    kheap_stats_t after;
    const bool was_free = *word & bit;

    kheap_stats(model.heap, &before);
    *word ^= bit;
    flips++;
    if (wreck_inspect(model.heap)) {
        detected++;
    } else {
        kheap_stats(model.heap, &after);
        CHECK_EQ(after.used_blocks, was_free ? before.used_blocks + 1 : before.used_blocks - 1);
        CHECK_EQ(after.overhead_bytes, before.overhead_bytes);
    }
    snapshot_restore(sound, &model);
}

static void flip_slots(char *block)
{
    kh_slab_t *slab = (kh_slab_t *)block;

    for (uint32_t index = 0; is_a(block, KH_IS_SLAB) && index < KH_PAGE_GRANULES; index++) {
        if (slab->lanes[index % KH_LANES].starts & kh_bit(index / KH_LANES)) {
            flip_a_slots_bit(&slab->lanes[index % KH_LANES].free, kh_bit(index / KH_LANES));
        }
    }
}

static void flip_slab(char *block)
{
    kh_slab_t *slab = (kh_slab_t *)block;

    if (!is_a(block, KH_IS_SLAB)) {
        return;
    }
    FLIP(slab->node);
    for (uint32_t word = 0; word < KH_LANES; word++) {
        FLIP(slab->lanes[word].starts);
    }
    for (uint32_t index = 0; index < KH_PAGE_GRANULES; index++) {
        if (!(slab->lanes[index % KH_LANES].starts & kh_bit(index / KH_LANES))) {
            flip_bit(&slab->lanes[index % KH_LANES].free, index / KH_LANES);
        }
    }
}

static void flip_reserved_pool(char *block)
{
    const kheap_pool_t *pool = (const kheap_pool_t *)block;

    if (is_a(block, KH_IS_RESERVED)) {
        flip_each_bit(pool, offsetof(kheap_pool_t, links) + pool->count * sizeof *pool->links);
    }
}

static void flip_bins(kh_region_t *region)
{
    const uint32_t bitmap_size = kh_bitmap_size(region->bin_count);

    flip_each_bit(kh_before(region->bins, bitmap_size),
                  bitmap_size + region->bin_count * sizeof *region->bins);
}

static void flip_directory(kh_region_t *region)
{
    flip_each_bit(region->directory, kh_directory_size(kh_capacity(region)));
}

static void flip_header(kh_region_t *region)
{
    flip_each_bit(region, sizeof *region);
}

TEST(a_flip_in_a_tag_or_footer_is_reported_or_harmless)
{
    flip_in_blocks(flip_tags);
}

TEST(a_flip_in_a_free_blocks_links_is_reported_or_harmless)
{
    flip_in_blocks(flip_links);
}

TEST(a_flip_in_a_slab_header_is_reported_or_harmless)
{
    flip_in_blocks(flip_slab);
}

TEST(a_flip_of_a_slots_own_bit_is_reported_or_changes_that_slot_only)
{
    flip_in_blocks(flip_slots);
}

TEST(a_flip_in_a_reserved_pool_is_reported_or_harmless)
{
    flip_in_blocks(flip_reserved_pool);
}

TEST(a_flip_in_the_bins_or_their_bitmap_is_reported_or_harmless)
{
    flip_in_regions(flip_bins);
}

TEST(a_flip_in_the_directory_of_slabs_is_reported_or_harmless)
{
    flip_in_regions(flip_directory);
}

TEST(a_flip_in_a_regions_header_is_reported_or_harmless)
{
    flip_in_regions(flip_header);
}

/* The pointer to the hooks, and the counts and records of faults and failures, are trusted. */
TEST(a_flip_in_the_heaps_totals_is_reported_or_harmless)
{
    populate();
    FLIP(model.heap->core.key);
    FLIP(model.heap->core.spare);
    FLIP(model.heap->core.releases);
    FLIP(model.heap->core.free);
    FLIP(model.heap->core.low);
    FLIP(model.heap->core.least);
    FLIP(model.heap->core.cursor);
    FLIP(model.heap->reserved_pools);
    report();
}
