/* The exact places at which the allocator's decisions change. */
#include "debug/kh_steps.h"
#include "core/kh_slab.h"
#include "support.h"

TEST(shrinking_frees_a_tail_of_just_the_least_block)
{
    NEEDS_RESIZING_IN_PLACE();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[2];

    take_row(heap, row, 2, 256);
    const size_t free_blocks = STATS(heap)->free_blocks;

    CHECK_EQ(kheap_realloc(heap, row[0], payload(256) - MIN_BLOCK), row[0]);
    CHECK_EQ(STATS(heap)->free_blocks, free_blocks + 1);
}

TEST(the_granule_before_the_first_block_is_foreign)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *before = take(heap, 200) - KH_FRONT - ALIGNMENT;

    kheap_free(heap, before);
    expect_fault(KHEAP_FOREIGN_POINTER, before);
}

TEST(a_tag_that_ends_one_granule_past_the_blocks_is_refused)
{
    kheap_t *heap = new_heap(2048);
    char *pointer = take(heap, 200);
    char *block = pointer - KH_FRONT;
    char *past_the_end = kh_region_end(&heap->core.first) + ALIGNMENT;

    kh_mark_used(past_the_end, heap->core.key, 0);
    kh_mark_used(block, heap->core.key, (uint32_t)(past_the_end - block));
    kheap_free(heap, pointer);
    CHECK_EQ(claim_fault()->address, pointer);
}

/* A heap that has been full, and now has one free block of `bytes`. Freeing `hole` adds 1 KiB. */
static HELPER kheap_t *tight_heap(char **hole, size_t bytes)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    *hole = take(heap, payload(1024));
    take(heap, STATS(heap)->largest_free - bytes);
    give(heap, take(heap, STATS(heap)->largest_free));
    return heap;
}

static HELPER char *first_slot_of_many_requests(kheap_t *heap)
{
    for (int i = 0; i < 80; i++) {
        char *small = take(heap, SMALL_SLOT);

        if (block_at(heap, small)->pooled) {
            return small;
        }
        give(heap, small);
    }
    return NULL;
}

TEST(the_last_two_kib_are_not_made_into_slabs)
{
    NEEDS_POOLS();
    char *hole;
    kheap_t *heap = tight_heap(&hole, 1024 - ALIGNMENT);

    give(heap, hole);
    CHECK_EQ(kheap_free_bytes(heap), 2048 - ALIGNMENT);
    CHECK(!first_slot_of_many_requests(heap));
}

TEST(two_kib_are_enough_for_a_slab)
{
    NEEDS_POOLS();
    char *hole;
    kheap_t *heap = tight_heap(&hole, 1024);

    give(heap, hole);
    CHECK(first_slot_of_many_requests(heap));
}

TEST(in_a_tight_heap_a_slab_comes_from_a_middling_hole_and_not_from_a_large_block)
{
    NEEDS_POOLS();
    char *hole;
    kheap_t *heap = tight_heap(&hole, 2560);

    CHECK(!first_slot_of_many_requests(heap));
    give(heap, hole);
    CHECK_LE((uintptr_t)first_slot_of_many_requests(heap) - (uintptr_t)hole, 1024);
}

TEST(a_heap_that_was_tight_makes_slabs_again_once_it_is_mostly_free)
{
    NEEDS_POOLS();
    char *hole;
    kheap_t *heap = tight_heap(&hole, 2560);

    give_all(heap);
    CHECK(first_slot_of_many_requests(heap));
}

TEST(the_peak_counts_both_places_of_a_sliding_block)
{
    NEEDS_RESIZING_IN_PLACE();
    if (KHEAP_DEBUG) {
        SKIP("a guarded block never slides");
    }
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[3];

    take_row(heap, row, 3, 512);
    give(heap, row[0]);
    kheap_reset_peak(heap);
    CHECK_EQ(kheap_realloc(heap, row[1], payload(512) + 128), row[0]);
    CHECK_EQ(STATS(heap)->peak_bytes, 3 * 512);
    kheap_reset_peak(heap);
    CHECK_EQ(STATS(heap)->peak_bytes, 2 * 512 + 128);
}

TEST(a_product_that_overflows_only_by_a_carry_fails)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    CHECK(!kheap_calloc(heap, 3, SIZE_MAX / 3 + 1));
    CHECK(!kheap_calloc(heap, SIZE_MAX / 3 + 1, 3));
}
