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

/* How many requests it takes until one gets a slot, or 0 if none does. */
static HELPER size_t requests_for_a_slab(kheap_t *heap, size_t size)
{
    for (size_t count = 1; count < 600; count++) {
        char *small = take(heap, size);

        if (block_at(heap, small)->pooled) {
            return count;
        }
        give(heap, small);
    }
    return 0;
}

TEST(a_size_earns_its_first_slab_with_sixteen_requests)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);

    CHECK_EQ(requests_for_a_slab(heap, SMALL_SLOT), 17);
    CHECK_EQ(requests_for_a_slab(heap, LARGE_SLOT), 17);
}

TEST(the_last_kib_is_not_made_into_a_slab)
{
    NEEDS_POOLS();
    char *memory = test_memory(HEAP_SIZE);

    for (size_t left = 1024 - ALIGNMENT; left <= 1536; left += 512 + ALIGNMENT) {
        kheap_t *heap = heap_in(memory, HEAP_SIZE);
        char *first = take(heap, payload(left));

        take_all(heap);
        give(heap, first);
        CHECK_EQ(requests_for_a_slab(heap, SMALL_SLOT) != 0, left > 1024);
    }
}

TEST(the_unused_bytes_of_slabs_keep_a_small_heap_from_making_more)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(4096);

    CHECK(requests_for_a_slab(heap, SMALL_SLOT));
    CHECK(!requests_for_a_slab(heap, LARGE_SLOT));
}

TEST(a_shortage_delays_the_next_slab_and_is_then_forgotten)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);

    give(heap, take(heap, STATS(heap)->largest_free));
    const size_t requests = requests_for_a_slab(heap, SMALL_SLOT);

    CHECK(requests > 2 * 17 && requests < 6 * 17);
}

TEST(a_small_block_comes_from_the_far_end_of_a_large_hole)
{
    NEEDS_POOLS();
    NEEDS_RESIZING_IN_PLACE();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *buffer = take(heap, 200);

    CHECK_LE(buffer + 4000, take(heap, SMALL_SLOT));
    CHECK_EQ(kheap_realloc(heap, buffer, 4000), buffer);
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
