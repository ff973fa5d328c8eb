/* Allocating, splitting, freeing and merging. */
#include "support.h"

TEST(blocks_of_every_size_are_aligned_and_keep_apart)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *blocks[4] = {0};
    size_t usable[4] = {0};

    for (size_t size = 1; size <= 300; size++) {
        const size_t i = size % COUNT(blocks);

        CHECK(!blocks[i] || has_stamp(blocks[i], usable[i], blocks[i]));
        kheap_free(heap, blocks[i]);
        blocks[i] = take(heap, size);
        usable[i] = kheap_usable_size(heap, blocks[i]);
        CHECK_LE(size, usable[i]);
        stamp(blocks[i], usable[i]);
    }
    give_all(heap);
    check_as_new(heap);
}

TEST(the_smallest_block_is_two_granules_and_larger_ones_rise_by_one)
{
    if (POWER_OF_TWO || KHEAP_DEBUG) {
        SKIP("this build has larger blocks");
    }
    kheap_t *heap = new_heap(2048);

    for (size_t size = MIN_BLOCK; size <= 160; size += ALIGNMENT) {
        const size_t before = kheap_free_bytes(heap);
        char *block = kheap_region_alloc(heap, 0, 1, size == MIN_BLOCK ? 1 : payload(size));

        CHECK_EQ(before - kheap_free_bytes(heap), size);
        give(heap, block);
    }
}

TEST(size_zero_and_null_are_neither_failures_nor_errors)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    CHECK(!kheap_alloc(heap, 0));
    CHECK(!kheap_calloc(heap, 0, SIZE_MAX));
    CHECK(!kheap_calloc(heap, SIZE_MAX, 0));
    CHECK(!kheap_realloc(heap, NULL, 0));
    CHECK(!kheap_aligned_alloc(heap, 64, 0));
    CHECK(!kheap_aligned_realloc(heap, NULL, 64, 0));
    CHECK(!kheap_usable_size(heap, NULL));
    kheap_free(heap, NULL);
    CHECK_EQ(STATS(heap)->failures, 0);
    CHECK_EQ(STATS(heap)->peak_bytes, 0);
}

static HELPER void check_every_call_fails(kheap_t *heap, void *block, size_t size)
{
    const size_t failures = STATS(heap)->failures;

    CHECK(!kheap_alloc(heap, size));
    CHECK(!kheap_calloc(heap, 1, size));
    CHECK(!kheap_realloc(heap, block, size));
    CHECK(!kheap_aligned_alloc(heap, 64, size));
    CHECK(!kheap_aligned_realloc(heap, block, 64, size));
    CHECK(!kheap_pool_create(heap, size, 1));
    CHECK_EQ(STATS(heap)->failures, failures + 6);
}

TEST(a_size_that_could_wrap_fails_in_every_call_and_changes_nothing)
{
    static const size_t limits[] = {SIZE_MAX, SIZE_MAX / 2 + 64, UINT32_MAX + (size_t)64,
                                    KHEAP_MAX_REGION + 64};
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 100);
    const uint32_t before = survey(heap)->fingerprint;

    for (size_t i = 0; i < COUNT(limits); i++) {
        for (size_t k = 0; k <= 128 && limits[i] > HEAP_SIZE; k++) {
            check_every_call_fails(heap, block, limits[i] - k);
        }
    }
    CHECK_EQ(survey(heap)->fingerprint, before);
    CHECK(has_stamp(block, 100, block));
}

TEST(a_block_is_split_off_and_the_rest_stays_free)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    const size_t free_bytes = STATS(heap)->free_bytes;

    take(heap, payload(256));
    CHECK_EQ(STATS(heap)->free_blocks, 1);
    CHECK_EQ(STATS(heap)->free_bytes, free_bytes - 256);
}

TEST(a_hole_is_split_unless_the_rest_is_below_the_minimum)
{
    if (POWER_OF_TWO) {
        SKIP("no request leaves so little of a power of two");
    }
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[2];

    take_row(heap, row, 2, 512);
    for (size_t rest = 0; rest <= 2 * MIN_BLOCK; rest += ALIGNMENT) {
        give(heap, row[0]);
        CHECK_EQ(take(heap, payload(512) - rest), row[0]);
        CHECK_EQ(STATS(heap)->free_blocks, rest < MIN_BLOCK ? 1 : 2);
    }
}

TEST(neighbours_merge_in_whatever_order_they_are_freed)
{
    static const uint8_t orders[][4] = {{1, 2, 3, 4}, {4, 3, 2, 1}, {1, 3, 2, 4},
                                        {2, 4, 1, 3}, {1, 4, 3, 2}, {3, 1, 4, 2}};
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[6];

    for (size_t i = 0; i < COUNT(orders); i++) {
        take_row(heap, row, COUNT(row), 256);
        for (size_t k = 0; k < 4; k++) {
            give(heap, row[orders[i][k]]);
            survey(heap);
        }
        CHECK_EQ(STATS(heap)->free_blocks, 2);
        CHECK_EQ(take(heap, payload(1024)), row[1]);
        CHECK(has_stamp(row[0], payload(256), row[0]));
        CHECK(has_stamp(row[5], payload(256), row[5]));
        give_all(heap);
        check_as_new(heap);
    }
}

TEST(a_full_heap_refuses_one_byte_and_recovers)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    take_all(heap);
    CHECK(!kheap_alloc(heap, 1));
    CHECK_EQ(STATS(heap)->failures, 1);
    give_all(heap);
    check_as_new(heap);
}

TEST(heaps_are_independent)
{
    kheap_t *full = new_heap(2048);
    kheap_t *other = new_heap(2048);

    take_all(full);
    CHECK(!kheap_alloc(full, 1));
    CHECK_EQ(STATS(other)->failures, 0);
    check_as_new(other);
}

TEST(usable_size_wastes_less_than_the_policy_rounds_to)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    for (size_t size = 1; size < 2000; size += size / 8 + 1) {
        char *block = take(heap, size);
        const size_t usable = kheap_usable_size(heap, block);

        CHECK_LE(usable, size + (POWER_OF_TWO ? size : 0) + MIN_BLOCK);
        CHECK_EQ(usable, block_at(heap, block)->size);
        give(heap, block);
    }
}

TEST(calloc_zeroes_memory_that_was_used_before)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    for (size_t count = 1; count <= 70; count++) {
        void *dirty = take(heap, count * 3);

        poke(dirty, 0xff, count * 3);
        give(heap, dirty);
        void *block = kheap_calloc(heap, count, 3);

        CHECK(is_all(block, 0, count * 3));
        give(heap, block);
    }
    check_as_new(heap);
}

TEST(calloc_fails_where_the_product_overflows)
{
    const size_t root = (size_t)1 << 4 * sizeof(size_t);
    kheap_t *heap = new_heap(HEAP_SIZE);

    CHECK(!kheap_calloc(heap, 0x10001, 0x10000));
    CHECK(!kheap_calloc(heap, root, root));
    CHECK(!kheap_calloc(heap, SIZE_MAX / 2 + 2, 2));
    CHECK(!kheap_calloc(heap, SIZE_MAX, SIZE_MAX));
    CHECK_EQ(STATS(heap)->failures, 4);
}

TEST(a_lasting_block_takes_the_far_end_of_the_highest_hole_that_fits)
{
    NEEDS_RESIZING_IN_PLACE();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[12];

    take_row(heap, row, COUNT(row), 256);
    take_all(heap);
    give(heap, row[0]);
    for (size_t i = 4; i < 8; i++) {
        give(heap, row[i]);
    }
    give(heap, row[10]);
    CHECK_EQ(kheap_lasting_alloc(heap, payload(512)), row[6]);
    CHECK_EQ(kheap_lasting_alloc(heap, payload(256)), row[10]);
    CHECK_EQ(take(heap, payload(256)), row[0]);
    CHECK(!kheap_lasting_alloc(heap, 0) && !kheap_lasting_alloc(heap, 600));
    CHECK_EQ(STATS(heap)->failures, 1);
}
