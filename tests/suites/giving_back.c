/* Shrinking and removing regions. */
#include "power.h"

#define FIRST ((size_t)2048)
#define BANK  ((size_t)8192)
#define HALF  (BANK / 2)

static char *bank;

/* Region 0 is full, so every request goes to the bank. */
static HELPER kheap_t *heap_with_a_bank(void)
{
    kheap_t *heap = new_heap(FIRST);

    bank = switchable_memory(BANK, 0);
    take_all(heap);
    CHECK_EQ(kheap_add_region(heap, bank, BANK), KHEAP_OK);
    return heap;
}

static HELPER size_t size_of_region(kheap_t *heap, size_t region)
{
    kheap_stats_t stats;

    CHECK_EQ(kheap_region_stats(heap, region, &stats), KHEAP_OK);
    return stats.total_bytes;
}

static HELPER void use_all_of(kheap_t *heap)
{
    give_all(heap);
    take_until_refused(heap, 200);
    take_all(heap);
    kheap_dump_verbose(heap, NULL, NULL);
    give_all(heap);
    check_largest_free(heap);
}

TEST(a_removed_region_is_not_touched_and_can_be_added_again)
{
    kheap_t *heap = heap_with_a_bank();
    const size_t largest = STATS(heap)->largest_free;
    char *stale = take(heap, 300);
    kheap_owner_t owner;

    kheap_free(heap, stale);
    CHECK_EQ(kheap_remove_region(heap, 1), KHEAP_OK);
    power_down(bank, BANK);
    CHECK_EQ(STATS(heap)->total_bytes, FIRST);
    use_all_of(heap);
    CHECK(!kheap_owns(heap, stale) && kheap_owner(heap, stale, &owner) == KHEAP_OUTSIDE_HEAP);
    kheap_free(heap, stale);
    expect_fault(KHEAP_FOREIGN_POINTER, stale);
    CHECK(!kheap_region_alloc(heap, 1, 1, 8));
    expect_fault(KHEAP_BAD_REGION, NULL);
    power_up(bank, BANK);
    CHECK_EQ(kheap_add_region(heap, bank, BANK), KHEAP_OK);
    CHECK_EQ(STATS(heap)->largest_free, largest);
}

TEST(the_end_of_a_shrunk_region_is_not_touched_and_growing_brings_it_back)
{
    kheap_t *heap = heap_with_a_bank();
    const size_t free_bytes = kheap_free_bytes(heap);
    char *block = take(heap, 300);

    CHECK_EQ(kheap_shrink_region(heap, 1, HALF), KHEAP_OK);
    power_down(bank + HALF, HALF);
    CHECK(size_of_region(heap, 1) == HALF && has_stamp(block, 300, block));
    CHECK(!kheap_owns(heap, bank + HALF));
    use_all_of(heap);
    power_up(bank + HALF, HALF);
    CHECK_EQ(kheap_grow_region(heap, bank + HALF, HALF), KHEAP_OK);
    CHECK_LE(free_bytes, kheap_free_bytes(heap));
    use_all_of(heap);
}

TEST(region_0_shrinks_in_steps_of_any_size_down_to_the_smallest_region)
{
    char *memory = test_memory(4096);
    kheap_t *heap = heap_in(memory, 4096);
    size_t size = 4096;

    for (size_t step = 0; size - step >= KHEAP_MIN_REGION; step = step * 5 % 97 + 1) {
        CHECK_EQ(kheap_shrink_region(heap, 0, step), KHEAP_OK);
        size -= step;
        poke(memory + size, UNPOWERED, step);
        CHECK_EQ(STATS(heap)->total_bytes, size / ALIGNMENT * ALIGNMENT);
        check_largest_free(heap);
        CHECK(is_all(memory + size, UNPOWERED, 4096 - size));
    }
    CHECK_EQ(kheap_shrink_region(heap, 0, size - KHEAP_MIN_REGION + ALIGNMENT), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_shrink_region(heap, 0, size - KHEAP_MIN_REGION), KHEAP_OK);
    CHECK_EQ(STATS(heap)->total_bytes, KHEAP_MIN_REGION);
}

static HELPER void expect_in_use(kheap_t *heap)
{
    const uint32_t before = survey(heap)->fingerprint;

    CHECK_EQ(kheap_remove_region(heap, 1), KHEAP_REGION_IN_USE);
    CHECK_EQ(kheap_shrink_region(heap, 1, BANK - 2048), KHEAP_REGION_IN_USE);
    CHECK_EQ(survey(heap)->fingerprint, before);
    CHECK(size_of_region(heap, 1) == BANK && !STATS(heap)->errors);
}

TEST(a_live_block_slot_or_reserved_pool_in_the_way_is_refused_and_changes_nothing)
{
    kheap_t *heap = heap_with_a_bank();
    char *front = take(heap, payload(2048));
    kheap_pool_t *pool = kheap_pool_create(heap, 200, 1);

    expect_in_use(heap);
    CHECK_EQ(kheap_pool_destroy(pool), KHEAP_OK);
    char *slot = take_small(heap, SMALL_SLOT);

    give(heap, front);
    expect_in_use(heap);
    give(heap, slot);
    front = take(heap, payload(2048));
    expect_in_use(heap);
    give(heap, front);
    CHECK_EQ(kheap_remove_region(heap, 1), KHEAP_OK);
}

TEST(an_empty_slab_and_blocks_in_the_quarantine_are_not_in_the_way)
{
    kheap_t *heap = heap_with_a_bank();

    for (int removes = 0; removes < 2; removes++) {
        char *front = take(heap, payload(2048));

        kheap_free(heap, take_small(heap, SMALL_SLOT));
        kheap_free(heap, front);
        if (removes) {
            CHECK_EQ(kheap_remove_region(heap, 1), KHEAP_OK);
        } else {
            CHECK_EQ(kheap_shrink_region(heap, 1, BANK - 2048), KHEAP_OK);
            CHECK_EQ(kheap_grow_region(heap, bank + 2048, BANK - 2048), KHEAP_OK);
        }
    }
    CHECK_EQ(STATS(heap)->total_bytes, FIRST);
    CHECK_EQ(kheap_free_bytes(heap), 0);
}

TEST(a_region_shrinks_right_up_to_its_last_live_block)
{
    kheap_t *heap = heap_with_a_bank();
    char *block = take(heap, payload(2048));

    while (kheap_shrink_region(heap, 1, 4) == KHEAP_OK) {
    }
    CHECK_EQ(kheap_shrink_region(heap, 1, 4), KHEAP_REGION_IN_USE);
    CHECK_LE(kheap_free_bytes(heap), 2 * MIN_BLOCK);
    CHECK(has_stamp(block, payload(2048), block));
    use_all_of(heap);
}

TEST(a_missing_region_the_removal_of_region_0_and_too_large_a_cut_are_refused)
{
    kheap_t *heap = heap_with_a_bank();

    CHECK_EQ(kheap_remove_region(heap, 0), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_remove_region(heap, 2), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_remove_region(heap, KHEAP_ANY_REGION), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_shrink_region(heap, 2, 8), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_shrink_region(heap, 1, BANK), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_shrink_region(heap, 1, SIZE_MAX), KHEAP_BAD_REGION);
    CHECK(STATS(heap)->total_bytes == FIRST + BANK && !STATS(heap)->errors);
}

TEST(other_regions_keep_their_numbers_and_a_new_one_takes_the_lowest_that_is_unused)
{
    const size_t size = BANK / 4;
    kheap_t *heap = new_heap(FIRST);
    char *memory = test_memory(BANK);
    kheap_stats_t stats;

    for (size_t i = 0; i < 4; i++) {
        CHECK_EQ(kheap_add_region(heap, memory + i * size, size - 64 * i), KHEAP_OK);
    }
    CHECK(!kheap_remove_region(heap, 3) && !kheap_remove_region(heap, 1));
    CHECK_EQ(kheap_remove_region(heap, 3), KHEAP_BAD_REGION);
    CHECK(!size_of_region(heap, 1) && !size_of_region(heap, 3));
    CHECK(size_of_region(heap, 2) == size - 64 && size_of_region(heap, 4) == size - 192);
    CHECK_EQ(kheap_add_region(heap, memory + 2 * size, size), KHEAP_OK);
    CHECK(size_of_region(heap, 1) == size && !size_of_region(heap, 3));
    CHECK_EQ(kheap_remove_region(heap, 4), KHEAP_OK);
    CHECK_EQ(kheap_region_stats(heap, 3, &stats), KHEAP_BAD_REGION);
    use_all_of(heap);
}

TEST(giving_back_lowers_the_free_bytes_and_their_low_water_mark_alike_but_not_below_0)
{
    kheap_t *heap = heap_with_a_bank();

    give(heap, take(heap, payload(1024)));
    const size_t dip = kheap_free_bytes(heap) - kheap_min_free_bytes(heap);

    CHECK_EQ(kheap_shrink_region(heap, 1, HALF), KHEAP_OK);
    CHECK_LE(kheap_free_bytes(heap), HALF);
    CHECK_EQ(kheap_free_bytes(heap) - kheap_min_free_bytes(heap), dip);
    CHECK_EQ(kheap_remove_region(heap, 1), KHEAP_OK);
    CHECK_EQ(kheap_min_free_bytes(heap), 0);
    survey(heap);
}
