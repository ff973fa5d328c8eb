/* Every sequence of DEPTH calls over sizes at the edges, from several starting states. */
#include "core/kh_slab.h"
#include "snapshot.h"

#ifndef DEPTH
#define DEPTH 3
#endif

#define HEAP_SIZE 4096
#define PLAYERS   4 /* the model's first entries; the others only set the scene */

/* Each side of the smallest slot, the largest slot, a slab's block, and half the heap. */
static const uint16_t sizes[] = {KH_ALIGN,        KH_ALIGN + 1,          KH_MAX_SLOT,
                                 KH_MAX_SLOT + 1, KH_PAGE - KH_TAG_SIZE, KH_PAGE - KH_TAG_SIZE + 1,
                                 HEAP_SIZE / 2};
#define SIZES (sizeof sizes / sizeof *sizes)

static model_t model;
static snapshot_t *snapshots[DEPTH];
static size_t states;

/* One more choice than there are sizes frees the block. */
static void play(model_block_t *block, size_t choice, size_t largest_free)
{
    if (choice == SIZES) {
        model_free(&model, block);
        return;
    }
    const bool is_new = !block->bytes;
    const bool given = model_set_size(&model, block, 0, sizes[choice]);

    CHECK(given == (sizes[choice] <= largest_free) || (given && !is_new));
}

static void explore(size_t depth);

/* The calls that matter with two regions, and memory to grow into. */
static void explore_regions(size_t depth, model_block_t *empty_entry)
{
    for (size_t choice = 0; choice < (empty_entry ? 7U : 5U); choice++) {
        if (choice < 2) {
            model_grow_region(&model, 0, choice ? KH_PAGE + KH_ALIGN : KH_ALIGN);
        } else if (choice == 2) {
            model_shrink_region(&model, 0, KH_PAGE);
        } else if (choice == 3) {
            model_remove_region(&model, 1);
        } else if (choice == 4) {
            model_set_apart(&model, 1, !model.apart);
        } else if (choice == 5) {
            model_set_size(&model, empty_entry, 128, KH_MAX_SLOT);
        } else {
            model_set_size_in(&model, empty_entry, 1, 0, KH_MAX_SLOT);
        }
        explore(depth + 1);
        snapshot_restore(snapshots[depth], &model);
    }
}

static void explore(size_t depth)
{
    const size_t largest_free = model_verify(&model);
    model_block_t *empty_entry = NULL; /* one stands for all */

    states++;
    if (depth == DEPTH) {
        model_finish(&model);
        return;
    }
    snapshot_take(snapshots[depth], &model);
    for (model_block_t *block = model.blocks; block < model.blocks + PLAYERS; block++) {
        const size_t choices = block->bytes ? SIZES + 1 : empty_entry ? 0 : SIZES;

        empty_entry = block->bytes ? empty_entry : block;
        for (size_t choice = 0; choice < choices; choice++) {
            play(block, choice, largest_free);
            explore(depth + 1);
            snapshot_restore(snapshots[depth], &model);
        }
    }
    if (model.region_count > 1) {
        explore_regions(depth, empty_entry);
    }
}

static void explore_all(void)
{
    for (size_t depth = 0; depth < DEPTH; depth++) {
        snapshots[depth] = snapshot_new(&model);
    }
    states = 0;
    explore(0);
    test_note("states:", states);
}

static void start_with_busy_pools(size_t spare)
{
    model_start(&model, test_memory(HEAP_SIZE + spare), HEAP_SIZE + spare, spare);
    for (size_t i = 0; i < 120; i++) {
        model_set_size(&model, model.blocks, 0, sizes[i % 3]);
        model_free(&model, model.blocks);
    }
}

TEST(every_sequence_from_a_fresh_heap_is_sound)
{
    model_start(&model, test_memory(HEAP_SIZE), HEAP_SIZE, 0);
    explore_all();
}

TEST(every_sequence_from_an_idle_slab_is_sound)
{
    start_with_busy_pools(0);
    explore_all();
}

TEST(every_sequence_from_a_slab_with_one_slot_left_is_sound)
{
    const size_t slots = (KH_PAGE_GRANULES - 1 - KH_FIRST_SLOT) / (KH_MAX_SLOT / KH_ALIGN);

    start_with_busy_pools(0);
    for (size_t i = 1; i < slots; i++) {
        model_set_size(&model, &model.blocks[PLAYERS + i], 0, KH_MAX_SLOT);
    }
    explore_all();
}

TEST(every_sequence_from_a_heap_with_holes_is_sound)
{
    static const uint16_t scene[] = {500, 100, 200, 90, 520, 90};

    start_with_busy_pools(0);
    for (size_t i = 0; i < 6; i++) {
        model_set_size(&model, &model.blocks[i == 1 ? 0 : PLAYERS + i], 0, scene[i]);
    }
    for (size_t i = 0; i < 6; i += 2) {
        model_free(&model, &model.blocks[PLAYERS + i]);
    }
    explore_all();
}

TEST(every_sequence_from_two_regions_of_which_one_can_grow_is_sound)
{
    start_with_busy_pools(HEAP_SIZE / 2);
    CHECK(model_add_region(&model, 0, 2 * KHEAP_MIN_REGION));
    explore_all();
}
