/* Growing a region into the memory just after it. */
#include "support.h"

#define JUNK  0xa5
#define FIRST 2048

TEST(one_block_spans_the_old_end_and_the_new_bytes)
{
    char *memory = test_memory(3 * FIRST);
    kheap_t *heap = heap_in(memory, FIRST);
    char *first = take(heap, payload(256));

    CHECK_EQ(kheap_grow_region(heap, memory + FIRST, 2 * FIRST), KHEAP_OK);
    CHECK_EQ(STATS(heap)->total_bytes, 3 * FIRST);
    CHECK_EQ(STATS(heap)->free_blocks, 1);
    CHECK_EQ(STATS(heap)->peak_bytes, 256);
    CHECK_EQ(take(heap, payload(4096)), first + 256);
    CHECK(has_stamp(first, payload(256), first));
}

TEST(a_region_that_grew_in_steps_of_any_size_is_as_large_as_one_made_whole)
{
    static const uint16_t steps[] = {1, 7, 16, 100, 512, 1500};
    char *memory = test_memory(HEAP_SIZE);
    const size_t whole = STATS(heap_in(memory, HEAP_SIZE))->free_bytes;

    for (size_t i = 0; i < COUNT(steps); i++) {
        size_t size = HEAP_SIZE - 4500 / steps[i] * steps[i];
        kheap_t *heap = heap_in(memory, size);

        for (; size < HEAP_SIZE; size += steps[i]) {
            CHECK_EQ(kheap_grow_region(heap, memory + size, steps[i]), KHEAP_OK);
        }
        CHECK_EQ(STATS(heap)->total_bytes, HEAP_SIZE);
        CHECK_EQ(STATS(heap)->free_blocks, 1);
        CHECK_LE(whole, STATS(heap)->free_bytes + ALIGNMENT); /* too little to be a block */
        check_largest_free(heap);
    }
}

TEST(a_full_region_grows_and_its_last_block_can_follow)
{
    NEEDS_RESIZING_IN_PLACE();
    char *memory = test_memory(2 * FIRST);
    kheap_t *heap = heap_in(memory, FIRST);
    const size_t size = STATS(heap)->largest_free;
    char *block = take(heap, size);

    CHECK_EQ(kheap_grow_region(heap, memory + FIRST, FIRST), KHEAP_OK);
    CHECK_EQ(kheap_realloc(heap, block, size + FIRST - 256), block);
    CHECK(has_stamp(block, size, block));
    survey(heap);
}

TEST(slots_holes_and_reserved_pools_stay_usable_however_far_the_tables_move)
{
    char *memory = test_memory(HEAP_SIZE + 1200);
    char *row[6];

    for (size_t more = ALIGNMENT; more <= 1200; more += 7 * ALIGNMENT) {
        kheap_t *heap = heap_in(memory, HEAP_SIZE);
        char *small = take_small(heap, SMALL_SLOT);
        char *large = take_small(heap, LARGE_SLOT);

        take_row(heap, row, COUNT(row), 256);
        kheap_pool_t *pool = kheap_pool_create(heap, 10, 2);

        give(heap, row[1]);
        give(heap, row[3]);
        CHECK_EQ(kheap_grow_region(heap, memory + HEAP_SIZE, more), KHEAP_OK);
        survey(heap);
        CHECK(has_stamp(small, SMALL_SLOT, small) && has_stamp(large, LARGE_SLOT, large));
        take_until_refused(heap, payload(256));
        CHECK(block_at(heap, row[1])->used && block_at(heap, row[3])->used);
        CHECK_EQ(kheap_pool_destroy(pool), KHEAP_OK);
        give_all(heap);
        CHECK_EQ(STATS(heap)->used_blocks, 0);
    }
}

TEST(a_later_region_grows_until_it_touches_the_next_and_stays_apart_from_it)
{
    char *memory = test_memory(3 * FIRST);
    kheap_t *heap = heap_in(memory + 2 * FIRST, FIRST);
    kheap_stats_t stats;

    CHECK_EQ(kheap_add_region(heap, memory, 1100), KHEAP_OK);
    CHECK_EQ(kheap_grow_region(heap, memory + 1100, 2 * FIRST - 1099), KHEAP_REGION_OVERLAP);
    CHECK(is_all(memory + 1100, JUNK, 2 * FIRST - 1100));
    CHECK_EQ(kheap_grow_region(heap, memory + 1100, 2 * FIRST - 1100), KHEAP_OK);
    CHECK_EQ(kheap_grow_region(heap, memory + 2 * FIRST, 1), KHEAP_REGION_OVERLAP);
    CHECK_EQ(kheap_region_stats(heap, 1, &stats), KHEAP_OK);
    CHECK_EQ(stats.total_bytes, 2 * FIRST);
    CHECK_EQ(STATS(heap)->free_blocks, 2);
    CHECK(!kheap_alloc(heap, 2 * FIRST));
}

TEST(memory_that_is_not_just_after_a_region_is_refused_and_left_untouched)
{
    char *memory = test_memory(2 * FIRST);
    char *end = memory + FIRST;
    kheap_t *heap = heap_in(memory, FIRST);

    CHECK_EQ(kheap_grow_region(heap, end + 1, 1000), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_grow_region(heap, end - 1, 1000), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_grow_region(heap, NULL, 1000), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_grow_region(heap, end, 0), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_grow_region(heap, end, KHEAP_MAX_REGION - FIRST + 1), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_grow_region(heap, end, SIZE_MAX), KHEAP_BAD_REGION);
    CHECK(is_all(end, JUNK, FIRST));
    CHECK_EQ(STATS(heap)->errors, 0);
    check_as_new(heap);
}

TEST(a_small_region_can_grow_to_the_largest)
{
    char *memory = test_memory(KHEAP_MAX_REGION);
    kheap_t *heap = heap_in(memory, FIRST);
    char *block = take(heap, 300);

    CHECK_EQ(kheap_grow_region(heap, memory + FIRST, KHEAP_MAX_REGION - FIRST), KHEAP_OK);
    CHECK_EQ(STATS(heap)->total_bytes, KHEAP_MAX_REGION);
    CHECK_LE(KHEAP_MAX_REGION - KHEAP_MAX_REGION / 64, STATS(heap)->free_bytes);
    CHECK(has_stamp(block, 300, block));
}

static bool move_the_break(void *context, kheap_t *heap, size_t size)
{
    char **program_break = context;

    CHECK_EQ(kheap_grow_region(heap, *program_break, size + 256), KHEAP_OK);
    *program_break += size + 256;
    return true;
}

TEST(the_out_of_memory_hook_can_grow_a_region_as_sbrk_does)
{
    NEEDS_RESIZING_IN_PLACE();
    char *memory = test_memory(HEAP_SIZE + FIRST);
    char *program_break = memory + FIRST;
    const kheap_hooks_t hooks = {.on_out_of_memory = move_the_break, .context = &program_break};
    kheap_t *heap = heap_in(memory, FIRST);

    kheap_set_hooks(heap, &hooks);
    char *block = take(heap, FIRST);

    CHECK_EQ(kheap_realloc(heap, block, FIRST + 1800), block);
    CHECK(has_stamp(block, FIRST, block));
    CHECK(is_aligned(kheap_aligned_alloc(heap, 64, 1000), 64));
    CHECK_EQ(STATS(heap)->failures, 0);
    CHECK_EQ(STATS(heap)->total_bytes, (size_t)(program_break - memory) / ALIGNMENT * ALIGNMENT);
}
