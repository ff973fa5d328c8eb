/* Banks with a purpose: regions that are set apart, and resizing or making a pool in one region. */
#include "transcript.h"

#define BANK ((size_t)3072)

static char *bank;

static HELPER kheap_t *heap_with_a_bank(bool is_apart)
{
    kheap_t *heap = new_heap(4096);

    bank = test_memory(BANK);
    CHECK_EQ(kheap_set_apart(heap, 1, is_apart), KHEAP_OK);
    CHECK_EQ(kheap_add_region(heap, bank, BANK), KHEAP_OK);
    return heap;
}

static bool is_in_bank(const void *block)
{
    return (uintptr_t)block - (uintptr_t)bank < BANK;
}

static HELPER size_t blocks_in_bank(kheap_t *heap)
{
    kheap_stats_t stats;

    CHECK_EQ(kheap_region_stats(heap, 1, &stats), KHEAP_OK);
    return stats.used_blocks;
}

TEST(no_request_is_served_in_a_region_that_is_set_apart_unless_it_names_it)
{
    kheap_t *heap = heap_with_a_bank(true);
    char *block = take(heap, 100);

    take_all(heap);
    CHECK(!kheap_alloc(heap, 1) && !kheap_calloc(heap, 1, 300) && !kheap_realloc(heap, block, 500));
    CHECK(!kheap_aligned_alloc(heap, 64, 100) && !kheap_aligned_realloc(heap, block, 64, 500));
    CHECK(!kheap_pool_create(heap, 8, 2) && !kheap_region_alloc(heap, 0, 1, 100));
    CHECK_EQ(blocks_in_bank(heap), 0);
    CHECK_LE(BANK / 2, kheap_free_bytes(heap));
    CHECK(is_in_bank(kheap_region_alloc(heap, 1, 1, 100)));
    CHECK_EQ(STATS(heap)->largest_free, 0);
}

TEST(a_region_can_be_set_apart_and_brought_back_while_it_is_in_use)
{
    kheap_t *heap = heap_with_a_bank(false);

    take(heap, STATS(heap)->largest_free);
    take_until_refused(heap, SMALL_SLOT);
    give_all(heap);
    CHECK_EQ(kheap_set_apart(heap, 1, true), KHEAP_OK);
    take_until_refused(heap, SMALL_SLOT);
    CHECK_EQ(blocks_in_bank(heap), 0);
    CHECK_EQ(kheap_set_apart(heap, 1, false), KHEAP_OK);
    CHECK(is_in_bank(take(heap, SMALL_SLOT)));
    check_largest_free(heap);
}

TEST(the_live_blocks_of_such_a_region_can_be_freed_and_resized_where_they_are)
{
    NEEDS_RESIZING_IN_PLACE();
    kheap_t *heap = heap_with_a_bank(false);
    char *block = stamp(kheap_region_alloc(heap, 1, 1, 200), 200);

    CHECK_EQ(kheap_set_apart(heap, 1, true), KHEAP_OK);
    CHECK_EQ(kheap_realloc(heap, block, 900), block);
    CHECK_EQ(kheap_realloc(heap, block, 150), block);
    CHECK(has_stamp(block, 150, block));
    give(heap, block);
    take_all(heap);
    CHECK(!kheap_alloc(heap, 150));
    CHECK_EQ(blocks_in_bank(heap), 0);
}

TEST(being_set_apart_belongs_to_the_number_and_outlasts_a_change_of_size)
{
    kheap_t *heap = heap_with_a_bank(true);

    take_all(heap);
    CHECK(!kheap_shrink_region(heap, 1, 512) && !kheap_alloc(heap, 100));
    CHECK(!kheap_grow_region(heap, bank + BANK - 512, 512) && !kheap_alloc(heap, 100));
    CHECK(!kheap_remove_region(heap, 1) && !kheap_add_region(heap, bank, BANK));
    CHECK(!kheap_alloc(heap, 100));
    CHECK_EQ(kheap_add_region(heap, test_memory(2048), 2048), KHEAP_OK);
    CHECK(!is_in_bank(take(heap, 100)));
    survey(heap);
}

TEST(region_0_and_a_number_past_the_last_cannot_be_set_apart)
{
    kheap_t *heap = new_heap(2048);

    CHECK_EQ(kheap_set_apart(heap, 0, true), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_set_apart(heap, KHEAP_MAX_REGIONS, true), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_set_apart(heap, KHEAP_ANY_REGION, false), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_set_apart(heap, KHEAP_MAX_REGIONS - 1, true), KHEAP_OK);
    check_as_new(heap);
}

TEST(a_dump_says_which_region_is_set_apart)
{
    kheap_t *heap = heap_with_a_bank(true);

    start_transcript(TRANSCRIPT_SIZE);
    kheap_dump(heap, record_report, NULL);
    CHECK(comes_later("set apart: ") && comes_next("%p\n", (void *)bank));
    CHECK(!comes_later("set apart"));
}

/* ---- Resizing in one region ------------------------------------------------------------------ */

TEST(kheap_region_realloc_brings_a_block_to_the_region_and_keeps_it_there)
{
    kheap_t *heap = heap_with_a_bank(true);
    char *first = take(heap, 200);
    char *block = kheap_region_realloc(heap, first, 1, 64, 100);

    CHECK(is_in_bank(block) && is_aligned(block, 64) && has_stamp(block, 100, first));
    CHECK(kheap_region_alloc(heap, 1, 1, 100));
    block = kheap_region_realloc(heap, block, 1, 64, 700);
    CHECK(is_in_bank(block) && is_aligned(block, 64) && has_stamp(block, 100, first));
    block = kheap_region_realloc(heap, block, 0, 1, 700);
    CHECK(!is_in_bank(block) && has_stamp(block, 100, first));
    CHECK_EQ(STATS(heap)->used_blocks, 2);
}

TEST(it_fails_and_keeps_the_block_if_only_another_region_has_room)
{
    kheap_t *heap = heap_with_a_bank(false);
    char *inside = stamp(kheap_region_alloc(heap, 1, 1, 100), 100);
    char *outside = take(heap, 400);

    while (kheap_region_alloc(heap, 1, 1, 100)) {
    }
    CHECK(!kheap_region_realloc(heap, inside, 1, 1, 600));
    CHECK(!kheap_region_realloc(heap, outside, 1, 1, 300));
    CHECK(has_stamp(inside, 100, inside) && has_stamp(outside, 400, outside));
    CHECK(!is_in_bank(stamp(kheap_realloc(heap, inside, 600), 600)));
}

TEST(it_allocates_for_null_frees_for_size_0_and_refuses_a_wrong_region_or_alignment)
{
    kheap_t *heap = heap_with_a_bank(true);
    char *block = kheap_region_realloc(heap, NULL, 1, 32, 100);

    CHECK(is_in_bank(block) && is_aligned(block, 32));
    CHECK(!kheap_region_realloc(heap, block, 2, 1, 0));
    expect_fault(KHEAP_BAD_REGION, NULL);
    CHECK(!kheap_region_realloc(heap, block, 1, 24, 0));
    expect_fault(KHEAP_BAD_ALIGNMENT, NULL);
    CHECK_EQ(blocks_in_bank(heap), 1);
    CHECK(!kheap_region_realloc(heap, block, 1, 1, 0));
    CHECK_EQ(STATS(heap)->used_blocks, 0);
}

/* ---- A reserved pool in one region ----------------------------------------------------------- */

TEST(a_reserved_pool_lies_in_the_region_that_it_names_with_its_alignment)
{
    kheap_t *heap = heap_with_a_bank(true);
    kheap_pool_t *pool = kheap_region_pool_create(heap, 1, 64, 40, 3);

    for (int i = 0; i < 3; i++) {
        const char *slot = kheap_pool_alloc(pool);

        CHECK(is_in_bank(slot) && is_aligned(slot, 64));
    }
    CHECK(!kheap_region_pool_create(heap, 1, 1, BANK - 200, 1));
    CHECK(!kheap_region_pool_create(heap, 2, 1, 8, 1));
    expect_fault(KHEAP_BAD_REGION, NULL);
    CHECK(!kheap_region_pool_create(heap, 1, 48, 8, 1));
    expect_fault(KHEAP_BAD_ALIGNMENT, NULL);
    CHECK_EQ(STATS(heap)->failures, 1);
}
