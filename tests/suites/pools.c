/* The pools that serve small requests by themselves. */
#include "debug/kh_record.h"
#include "support.h"

TEST(small_requests_are_pooled_unless_pools_are_compiled_out)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    for (int i = 0; i < 30; i++) {
        take(heap, SMALL_SLOT);
    }
    CHECK_EQ(survey(heap)->slots > 0, uses_pools());
    CHECK(!block_at(heap, take(heap, 200))->pooled);
}

TEST(a_rare_size_gets_no_slab_in_a_small_heap)
{
    kheap_t *heap = new_heap(4096);

    take(heap, SMALL_SLOT);
    take(heap, LARGE_SLOT);
    CHECK_EQ(survey(heap)->slots, 0);
}

TEST(a_slab_gives_its_lowest_free_slot)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *slots[4];

    for (size_t i = 0; i < COUNT(slots); i++) {
        slots[i] = take_slot(heap, SMALL_SLOT);
    }
    give(heap, slots[2]);
    give(heap, slots[0]);
    give(heap, slots[3]);
    CHECK_EQ(take(heap, SMALL_SLOT), slots[0]);
    CHECK_EQ(take(heap, SMALL_SLOT), slots[2]);
    CHECK_EQ(take(heap, SMALL_SLOT), slots[3]);
}

/* Gives the number of slots in a slab. */
static HELPER size_t fill_first_slab(kheap_t *heap, size_t size)
{
    while (survey(heap)->free_slots) {
        take(heap, size);
    }
    return survey(heap)->slots;
}

TEST(a_pool_takes_a_slab_only_when_it_has_no_free_slot)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *first = take_slot(heap, LARGE_SLOT);
    const size_t in_a_slab = fill_first_slab(heap, LARGE_SLOT);

    give(heap, first);
    CHECK_EQ(take(heap, LARGE_SLOT), first);
    CHECK_EQ(survey(heap)->slots, in_a_slab);
    take_slot(heap, LARGE_SLOT);
    CHECK_EQ(survey(heap)->slots, 2 * in_a_slab);
}

TEST(empty_slabs_go_back_to_the_heap_but_for_one)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(2 * HEAP_SIZE);

    take_slot(heap, LARGE_SLOT);
    const size_t in_a_slab = fill_first_slab(heap, LARGE_SLOT);

    for (size_t i = 0; i < 3 * in_a_slab; i++) {
        take_slot(heap, LARGE_SLOT);
    }
    CHECK_EQ(survey(heap)->slots, 4 * in_a_slab);
    give_all(heap);
    CHECK_EQ(survey(heap)->slots, in_a_slab);
    check_as_new(heap);
}

TEST(an_idle_slab_can_serve_another_size)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);

    give(heap, take_slot(heap, SMALL_SLOT));
    const size_t small_slots = survey(heap)->slots;
    char *slot = take_slot(heap, LARGE_SLOT);

    CHECK_LE(LARGE_SLOT, kheap_usable_size(heap, slot));
    CHECK_LE(survey(heap)->slots, small_slots);
}

TEST(an_idle_slab_that_is_used_again_is_not_given_back)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *other = take_slot(heap, LARGE_SLOT);

    give(heap, take_slot(heap, SMALL_SLOT));
    char *slot = take_slot(heap, SMALL_SLOT);

    check_largest_free(heap);
    give(heap, other);
    take_all(heap);
    CHECK(has_stamp(slot, SMALL_SLOT, slot));
}

TEST(the_idle_slab_gives_way_to_a_block_that_grows_into_it)
{
    NEEDS_POOLS();
    NEEDS_RESIZING_IN_PLACE();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *slot = take_slot(heap, SMALL_SLOT);
    const size_t size = STATS(heap)->largest_free;
    char *block = take(heap, size);

    give(heap, slot);
    CHECK_EQ(kheap_realloc(heap, block, size + 400), block);
    CHECK_EQ(STATS(heap)->failures, 0);
}

TEST(a_slot_that_shrinks_by_half_moves_if_there_is_room_and_otherwise_stays)
{
    NEEDS_POOLS();
    if (KH_OVERHEAD > 8) {
        SKIP("the guards are most of the slot");
    }
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *first = take_slot(heap, 80);
    char *second = take_slot(heap, 80);

    CHECK_EQ(kheap_realloc(heap, first, 60), first);
    char *moved = kheap_realloc(heap, first, 8);

    CHECK(moved != first && has_stamp(moved, 8, first));
    take_all(heap);
    CHECK_EQ(kheap_realloc(heap, second, 8), second);
    CHECK_EQ(STATS(heap)->failures, 0);
}

TEST(a_small_request_falls_back_to_a_hole_too_small_for_a_slab)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE + 512 * KHEAP_DEBUG);
    char *row[18];

    take_slot(heap, LARGE_SLOT);
    take_row(heap, row, COUNT(row), 256);
    take_all(heap);
    for (size_t i = 0; i < COUNT(row); i += 2) {
        give(heap, row[i]);
    }
    for (size_t i = 0; i < 8; i++) {
        CHECK(!block_at(heap, take(heap, LARGE_SLOT))->pooled);
    }
}

TEST(a_larger_slot_is_the_last_resort)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *slot = take_slot(heap, LARGE_SLOT);

    take_slot(heap, LARGE_SLOT);
    take_all(heap);
    give(heap, slot);
    check_largest_free(heap);
    CHECK_EQ(take(heap, 1), slot);
}

TEST(no_memory_is_stranded_after_small_blocks_of_any_size_filled_the_heap)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    for (size_t size = 1; size <= 100; size += 11) {
        take_until_refused(heap, size);
        CHECK_LE(STATS(heap)->largest_free, size - 1);
        give_all(heap);
        check_as_new(heap);
    }
}
