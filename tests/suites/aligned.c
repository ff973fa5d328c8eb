/* Alignments beyond that of max_align_t. */
#include "support.h"

static HELPER char *take_aligned(kheap_t *heap, size_t alignment, size_t size)
{
    char *block = kheap_aligned_alloc(heap, alignment, size);

    CHECK(is_aligned(block, alignment));
    CHECK_LE(size, kheap_usable_size(heap, block));
    return stamp(block, size);
}

static HELPER char *resize_aligned(kheap_t *heap, char *block, size_t kept, size_t alignment,
                                   size_t size)
{
    char *resized = kheap_aligned_realloc(heap, block, alignment, size);

    CHECK(is_aligned(resized, alignment));
    CHECK(has_stamp(resized, kept, block));
    survey(heap);
    return stamp(resized, size);
}

TEST(every_alignment_is_met_from_every_starting_address)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    for (size_t alignment = 1; alignment <= 1024; alignment *= 2) {
        for (size_t shift = 0; shift < 128; shift += ALIGNMENT) {
            take(heap, 100 + shift);
            take_aligned(heap, alignment, 1);
            take_aligned(heap, alignment, 90 + shift);
            survey(heap);
            give_all(heap);
        }
    }
    check_as_new(heap);
}

TEST(an_aligned_block_gives_the_surplus_back)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    const size_t free_bytes = STATS(heap)->free_bytes;

    take_aligned(heap, 1024, payload(256));
    CHECK_LE(free_bytes - STATS(heap)->free_bytes, 256 + MIN_BLOCK);
    CHECK_LE(STATS(heap)->peak_bytes, 256 + MIN_BLOCK);
}

TEST(an_alignment_that_every_block_has_can_be_met_by_the_last_free_slot)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *slot = take_slot(heap, SMALL_SLOT);

    take_all(heap);
    give(heap, slot);
    CHECK_EQ(take_aligned(heap, ALIGNMENT, SMALL_SLOT), slot);
}

TEST(an_alignment_that_no_block_can_have_fails)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 100);

    CHECK(!kheap_aligned_alloc(heap, KHEAP_MAX_REGION, 1));
    CHECK(!kheap_aligned_alloc(heap, KHEAP_MAX_REGION, KHEAP_MAX_REGION));
    CHECK(!kheap_aligned_alloc(heap, SIZE_MAX / 2 + 1, 1));
    CHECK(!kheap_aligned_realloc(heap, block, SIZE_MAX / 2 + 1, 1));
    CHECK_EQ(STATS(heap)->failures, 4);
    CHECK(has_stamp(block, 100, block));
}

TEST(an_alignment_that_is_no_power_of_two_is_misuse)
{
    static const size_t alignments[] = {0, 3, 24, 1000, SIZE_MAX};
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 100);

    for (size_t i = 0; i < COUNT(alignments); i++) {
        CHECK(!kheap_aligned_alloc(heap, alignments[i], 100));
        expect_fault(KHEAP_BAD_ALIGNMENT, NULL);
        CHECK(!kheap_aligned_realloc(heap, block, alignments[i], i % 2 * 200));
        expect_fault(KHEAP_BAD_ALIGNMENT, NULL);
    }
    CHECK(has_stamp(block, 100, block));
    CHECK_EQ(STATS(heap)->used_blocks, 1);
    CHECK_EQ(STATS(heap)->failures, 0);
}

TEST(aligned_realloc_of_null_allocates_and_to_zero_frees)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    CHECK(!kheap_aligned_realloc(heap, resize_aligned(heap, NULL, 0, 256, 100), 256, 0));
    check_as_new(heap);
}

TEST(aligned_realloc_keeps_the_alignment_when_the_block_moves)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *room = take(heap, payload(2048));
    char *block = take_aligned(heap, 256, 100);

    take_all(heap);
    give(heap, room);
    CHECK(resize_aligned(heap, block, 100, 256, 1000) != block);
    CHECK(!block_at(heap, block)->used);
}

TEST(aligned_realloc_resizes_in_place_where_it_can)
{
    NEEDS_RESIZING_IN_PLACE();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take_aligned(heap, 256, 100);

    CHECK_EQ(resize_aligned(heap, block, 100, 256, 2000), block);
    CHECK_EQ(resize_aligned(heap, block, 200, 256, 200), block);
    CHECK_EQ(resize_aligned(heap, block, 200, 1, 300), block);
    CHECK_LE(kheap_usable_size(heap, block), 300 + MIN_BLOCK);
}

TEST(aligned_realloc_moves_a_block_or_slot_that_lacks_the_alignment)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    for (size_t size = SMALL_SLOT; size < 400; size += 100) {
        char *block = NULL;

        while (!block || is_aligned(block, 512)) {
            block = KHEAP_POOLS && size == SMALL_SLOT ? take_slot(heap, size) : take(heap, size);
        }
        resize_aligned(heap, block, size - 3, 512, size - 3);
        give_all(heap);
    }
    check_as_new(heap);
}

TEST(a_failed_aligned_realloc_leaves_the_block)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take_aligned(heap, 64, 100);

    take_all(heap);
    CHECK(!kheap_aligned_realloc(heap, block, 64, 1000));
    CHECK(has_stamp(block, 100, block));
    CHECK_EQ(resize_aligned(heap, block, 50, 64, 50), block);
}

TEST(an_idle_slab_gives_way_to_a_growing_aligned_block)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    const size_t nearly_all = STATS(heap)->largest_free - 64 - MIN_BLOCK;
    char *block = take_aligned(heap, 64, 1000);

    give(heap, take_slot(heap, SMALL_SLOT));
    CHECK_EQ(resize_aligned(heap, block, 1000, 64, nearly_all), block);
}
