/* No request gets NULL while the memory for it is there. */
#include "support.h"

#define KIB ((size_t)1024)

#define NEEDS_EXACT_SIZES() (POWER_OF_TWO ? SKIP("this policy rounds a request up") : (void)0)

static HELPER char *take_hole(kheap_t *heap, size_t block_bytes)
{
    char *hole = take(heap, payload(block_bytes));

    take(heap, payload(256));
    return hole;
}

/* The one hole that will do is freed first, and then many that are just too small. */
static HELPER void check_buried_hole(void *memory, size_t size, size_t block_bytes)
{
    kheap_t *heap = heap_in(memory, size);
    char *large = take_hole(heap, (block_bytes + block_bytes / 8) / ALIGNMENT * ALIGNMENT);
    char *holes[9];

    for (size_t i = 0; i < COUNT(holes); i++) {
        holes[i] = take_hole(heap, block_bytes - (1 + i % 3) * ALIGNMENT);
    }
    take_all(heap);
    give(heap, large);
    for (size_t i = 0; i < COUNT(holes); i++) {
        give(heap, holes[i]);
    }
    CHECK_EQ(kheap_alloc(heap, payload(block_bytes)), large);
}

TEST(a_request_of_1_kib_or_more_finds_the_one_hole_that_is_an_eighth_larger)
{
    NEEDS_EXACT_SIZES();
    const size_t size = 56 * KIB;
    void *memory = test_memory(size);

    for (size_t bytes = KIB + 256; bytes < 4500; bytes += 208) {
        check_buried_hole(memory, size, bytes);
    }
}

TEST(a_size_that_was_just_freed_can_be_had_again_among_smaller_holes)
{
    char *memory = test_memory(HEAP_SIZE);
    char *holes[4];

    for (size_t size = 40; size < 500; size += 57) {
        kheap_t *heap = heap_in(memory, HEAP_SIZE);
        char *block = take(heap, size);

        for (size_t i = 0; i < COUNT(holes); i++) {
            take(heap, payload(256));
            holes[i] = take(heap, size - 2 * ALIGNMENT);
        }
        take_all(heap);
        for (size_t i = 0; i < COUNT(holes); i++) {
            give(heap, holes[i]);
        }
        give(heap, block);
        take(heap, size);
    }
}

TEST(an_aligned_block_that_was_just_freed_can_be_had_again_in_a_full_heap)
{
    char *memory = test_memory(HEAP_SIZE);

    for (size_t alignment = 32; alignment <= 1024; alignment *= 2) {
        for (size_t size = 20; size < 1500; size *= 3) {
            kheap_t *heap = heap_in(memory, HEAP_SIZE);
            char *block = kheap_aligned_alloc(heap, alignment, size);

            CHECK(block);
            take_all(heap);
            give(heap, block);
            CHECK_EQ(kheap_aligned_alloc(heap, alignment, size), block);
        }
    }
}

TEST(an_aligned_request_takes_a_hole_that_lies_right_and_is_no_larger_than_it_needs)
{
    NEEDS_EXACT_SIZES();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = kheap_aligned_alloc(heap, 1024, 700);

    take(heap, payload(2048));
    char *other = take(heap, payload(256));
    take_all(heap);
    give(heap, block);
    give(heap, other); /* so that the right hole is not the latest */
    CHECK_EQ(kheap_aligned_alloc(heap, 1024, 700), block);
}

TEST(an_aligned_request_passes_many_holes_that_lie_wrong_and_finds_a_roomy_one)
{
    NEEDS_EXACT_SIZES();
    kheap_t *heap = new_heap(56 * KIB);

    for (size_t i = 0; i < 8; i++) {
        CHECK(kheap_aligned_alloc(heap, 4 * KIB, 4 * KIB - 256 - 128 * i));
    }
    char *roomy = kheap_aligned_alloc(heap, 4 * KIB, 9 * KIB);

    take(heap, STATS(heap)->largest_free);
    give(heap, roomy);
    give(heap, take(heap, payload(256)));
    CHECK_EQ(kheap_aligned_alloc(heap, 4 * KIB, 200), roomy);
}

TEST(after_a_shortage_small_objects_fill_small_holes_before_the_last_large_block)
{
    NEEDS_EXACT_SIZES();
    kheap_t *heap = new_heap(24 * KIB);
    char *screen = take(heap, 7000);
    char *holes[20];

    for (size_t i = 0; i < COUNT(holes); i++) {
        holes[i] = take_hole(heap, 384);
    }
    take_all(heap);
    for (size_t i = 0; i < COUNT(holes); i++) {
        give(heap, holes[i]);
    }
    give(heap, screen);
    for (size_t i = 0; i < 20; i++) {
        take(heap, i % 2 ? SMALL_SLOT : LARGE_SLOT);
    }
    CHECK_EQ(take(heap, 7000), screen);
}

/* One object of each small size, and what they leave of the first region. */
static HELPER size_t left_of_the_fast_bank(char *memory, size_t slow_bank, size_t rehearsals,
                                           size_t in_slow_bank)
{
    kheap_t *heap = heap_in(memory, 3 * KIB);
    kheap_stats_t stats;

    CHECK(!slow_bank || kheap_add_region(heap, memory + 3 * KIB, slow_bank) == KHEAP_OK);
    CHECK(!in_slow_bank || take(heap, in_slow_bank) > memory + 3 * KIB);
    for (size_t size = 8; size <= 80; size += 12) {
        for (size_t i = 0; i < rehearsals; i++) { /* so that the size is in demand */
            give(heap, take(heap, size));
        }
        CHECK_LE(take(heap, size), memory + 3 * KIB);
    }
    CHECK_EQ(kheap_region_stats(heap, 0, &stats), KHEAP_OK);
    return stats.largest_free;
}

TEST(a_large_slow_bank_does_not_make_slabs_use_up_a_small_fast_one)
{
    char *memory = test_memory(51 * KIB);

    for (size_t rehearsals = 0; rehearsals <= 40; rehearsals += 40) {
        const size_t alone = left_of_the_fast_bank(memory, 0, rehearsals, 0);

        CHECK_LE(alone, left_of_the_fast_bank(memory, 48 * KIB, rehearsals, 0) + 512);
        CHECK_LE(alone, left_of_the_fast_bank(memory, 48 * KIB, rehearsals, 4 * KIB) + 512);
    }
}

TEST(a_region_under_1_kib_gives_all_but_256_bytes_as_one_block)
{
    NEEDS_EXACT_SIZES();
    if (KHEAP_HARDEN || RECORDS_CALLERS || KHEAP_BUDGETS || KHEAP_WATCH || sizeof(void *) > 4) {
        SKIP("this build's control data is larger");
    }
    char *memory = test_memory(KIB);
    char *first = test_memory(KIB);

    for (size_t size = KHEAP_MIN_REGION; size < KIB; size += 9) {
        kheap_t *heap = heap_in(memory, size);

        take(heap, size - 256);
        survey(heap);
        heap = heap_in(first, KIB);
        CHECK_EQ(kheap_add_region(heap, memory, size), KHEAP_OK);
        CHECK(kheap_region_alloc(heap, 1, 1, size - 256));
    }
}

TEST(a_heap_serves_from_each_of_its_sixteen_smallest_regions)
{
    char *memory = test_memory(15 * KHEAP_MIN_REGION);
    kheap_t *heap = new_heap(KIB);

    take_all(heap);
    for (size_t i = 0; i < 15; i++) {
        CHECK_EQ(kheap_add_region(heap, memory + i * KHEAP_MIN_REGION, KHEAP_MIN_REGION), KHEAP_OK);
    }
    const size_t size = STATS(heap)->largest_free;

    for (size_t i = 0; i < 15; i++) {
        const size_t region = (size_t)(take(heap, size) - memory) / KHEAP_MIN_REGION;

        CHECK_EQ(region, i);
    }
    give_all(heap);
    CHECK_EQ(STATS(heap)->free_blocks, 16);
}

TEST(a_power_of_two_block_that_is_trimmed_leaves_only_whole_powers_behind)
{
    if (!POWER_OF_TWO) {
        SKIP("this is another policy");
    }
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[2];

    take_row(heap, row, COUNT(row), 1024);
    CHECK_EQ(kheap_realloc(heap, row[0], payload(512) + 1), row[0]);
    char *trimmed = kheap_realloc(heap, row[0], payload(256));

    CHECK(has_stamp(trimmed, payload(256), row[0]));
    survey(heap);
    CHECK_EQ(take(heap, payload(1024)), row[0]);
}
