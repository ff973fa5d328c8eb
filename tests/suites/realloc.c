/* Resizing. */
#include "support.h"

#define NEEDS_GROWING_BACKWARD()                                                                   \
    (POWER_OF_TWO || KHEAP_DEBUG ? SKIP("this build does not grow a block backward") : (void)0)

/* Resizes a stamped block, which must keep its bytes, and stamps it anew. */
static HELPER char *resize(kheap_t *heap, char *block, size_t old_size, size_t size)
{
    char *resized = kheap_realloc(heap, block, size);

    CHECK(has_stamp(resized, size < old_size ? size : old_size, block));
    CHECK_LE(size, kheap_usable_size(heap, resized));
    survey(heap);
    return stamp(resized, size);
}

TEST(realloc_of_null_allocates_and_realloc_to_zero_frees)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    CHECK(!kheap_realloc(heap, stamp(kheap_realloc(heap, NULL, 200), 200), 0));
    CHECK_EQ(STATS(heap)->failures, 0);
    check_as_new(heap);
}

TEST(a_block_keeps_its_bytes_between_any_two_sizes)
{
    static const uint16_t sizes[] = {1, 4, 5, 8, 13, 24, 28, 29, 80, 81, 124, 125, 500};
    kheap_t *heap = new_heap(HEAP_SIZE);

    for (size_t from = 0; from < COUNT(sizes); from++) {
        for (size_t to = 0; to < COUNT(sizes); to++) {
            char *block = take(heap, sizes[from]);
            char *neighbour = take(heap, sizes[from]);

            kheap_free(heap, resize(heap, block, sizes[from], sizes[to]));
            CHECK(has_stamp(neighbour, sizes[from], neighbour));
            kheap_free(heap, neighbour);
        }
    }
    check_as_new(heap);
}

TEST(shrinking_frees_the_tail)
{
    NEEDS_RESIZING_IN_PLACE();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[2];

    take_row(heap, row, 2, 512);
    CHECK_EQ(resize(heap, row[0], payload(512), payload(256)), row[0]);
    CHECK_EQ(resize(heap, row[0], payload(256), payload(128)), row[0]);
    CHECK_EQ(take(heap, payload(512 - 128)), row[0] + 128);
}

TEST(shrinking_never_fails_or_moves_even_in_a_full_heap)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 300);

    for (size_t size = 300; size > 13; size -= 13) {
        take_all(heap);
        CHECK_EQ(resize(heap, block, size, size - 13), block);
    }
}

TEST(a_block_grows_within_its_usable_size_in_a_full_heap)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 129);

    take_all(heap);
    CHECK_EQ(resize(heap, block, 129, kheap_usable_size(heap, block)), block);
}

TEST(a_block_grows_forward_and_leaves_what_it_does_not_need)
{
    NEEDS_RESIZING_IN_PLACE();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[4];

    take_row(heap, row, 4, 512);
    give(heap, row[2]);
    give(heap, row[0]);
    CHECK_EQ(resize(heap, row[1], payload(512), payload(768)), row[1]);
    CHECK(!block_at(heap, row[2] + 256)->used);
    CHECK_EQ(resize(heap, row[1], payload(768), payload(1024)), row[1]);
    CHECK_EQ(STATS(heap)->free_blocks, 2);
}

TEST(a_block_grows_backward_over_its_own_bytes)
{
    NEEDS_GROWING_BACKWARD();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *before = take(heap, payload(128));
    char *block = take(heap, payload(1024));

    take_all(heap);
    give(heap, before);
    CHECK_EQ(resize(heap, block, payload(1024), payload(1024 + 128)), before);
}

TEST(a_block_grows_both_ways_at_once)
{
    NEEDS_GROWING_BACKWARD();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[3];

    take_row(heap, row, 3, 512);
    take_all(heap);
    give(heap, row[0]);
    give(heap, row[2]);
    CHECK(!kheap_realloc(heap, row[1], payload(3 * 512) + 1));
    CHECK_EQ(resize(heap, row[1], payload(512), payload(3 * 512 - 128)), row[0]);
    CHECK_EQ(STATS(heap)->largest_free, payload(128));
}

TEST(a_block_that_is_hemmed_in_moves_and_frees_its_place)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[3];

    take_row(heap, row, 3, 256);
    CHECK(resize(heap, row[1], payload(256), 1000) > row[2]);
    CHECK_EQ(take(heap, payload(256)), row[1]);
}

TEST(a_slot_grows_into_another_pool_and_then_into_the_heap)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take_slot(heap, SMALL_SLOT);

    take_slot(heap, LARGE_SLOT);
    CHECK_EQ(resize(heap, block, SMALL_SLOT, 5), block);
    CHECK_EQ(resize(heap, block, 5, SMALL_SLOT), block);
    block = resize(heap, block, SMALL_SLOT, LARGE_SLOT);
    CHECK(block_at(heap, block)->pooled);
    block = resize(heap, block, LARGE_SLOT, 300);
    CHECK(!block_at(heap, block)->pooled);
    CHECK_EQ(STATS(heap)->used_blocks, 2);
}

TEST(a_block_that_is_hemmed_in_moves_into_a_pool)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 200);

    resize(heap, block, 200, 1);
    take(heap, 200);
    const size_t size = KHEAP_DEBUG ? kheap_usable_size(heap, block) + ALIGNMENT : 48;

    take_slot(heap, size);
    CHECK(block_at(heap, resize(heap, block, 1, size))->pooled);
}

TEST(a_failed_realloc_leaves_the_block_and_its_neighbours_as_they_were)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[3];

    take_row(heap, row, 3, 256);
    char *small = take_small(heap, SMALL_SLOT);

    take_all(heap);
    give(heap, row[0]);
    give(heap, row[2]);
    const uint32_t before = survey(heap)->fingerprint;

    CHECK(!kheap_realloc(heap, row[1], 1000));
    CHECK(!kheap_realloc(heap, small, 1000));
    CHECK_EQ(survey(heap)->fingerprint, before);
    CHECK_EQ(STATS(heap)->failures, 2);
    CHECK(has_stamp(row[1], payload(256), row[1]));
    CHECK(has_stamp(small, SMALL_SLOT, small));
}

TEST(an_idle_slab_gives_way_to_a_growing_block)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    const size_t all = STATS(heap)->largest_free;
    char *block = take(heap, 1000);

    give(heap, take_slot(heap, SMALL_SLOT));
    CHECK_EQ(resize(heap, block, 1000, all), block);
}
