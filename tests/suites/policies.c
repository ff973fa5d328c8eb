/* Where each policy puts a block. */
#include "support.h"

#define ADDRESS_FIT (KHEAP_POLICY == KHEAP_ADDRESS_FIT)

TEST(equal_holes_are_used_lowest_first_as_far_as_the_policy_sorts_them)
{
    static const uint8_t freed[] = {4, 0, 8, 2, 6};
    static const uint8_t taken[] = {0, 6, 2, 8, 4}; /* each goes first or second */
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[10];

    take_row(heap, row, COUNT(row), 256);
    for (size_t i = 0; i < COUNT(freed); i++) {
        give(heap, row[freed[i]]);
    }
    for (size_t i = 0; i < COUNT(freed); i++) {
        CHECK_EQ(take(heap, payload(256)), row[ADDRESS_FIT ? 2 * i : taken[i]]);
    }
}

TEST(a_request_takes_the_smallest_class_of_hole_that_fits)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *holes[4];

    for (size_t i = 0; i < COUNT(holes); i++) {
        holes[i] = take(heap, payload(1024 >> i));
        take(heap, payload(128));
    }
    for (size_t i = 0; i < COUNT(holes); i++) {
        give(heap, holes[i ^ 2]);
    }
    CHECK_EQ(take(heap, payload(256) - 32), holes[2]);
    CHECK_EQ(take(heap, payload(256) - 32), holes[1]);
    CHECK_EQ(take(heap, payload(1024)), holes[0]);
}

TEST(only_address_fit_searches_a_long_list_to_its_end)
{
    if (POWER_OF_TWO) {
        SKIP("the first block of a power-of-two list always fits");
    }
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *holes[8];

    for (size_t i = 0; i < COUNT(holes); i++) {
        holes[i] = take(heap, payload(256) + (i == COUNT(holes) - 1 ? 16 : 0));
        take(heap, payload(128));
    }
    for (size_t i = COUNT(holes); i-- > 0;) {
        give(heap, holes[i]);
    }
    CHECK_EQ(take(heap, payload(256) + 16) == holes[COUNT(holes) - 1], ADDRESS_FIT);
}

TEST(power_of_two_blocks_are_the_least_power_that_holds_the_request)
{
    if (!POWER_OF_TWO) {
        SKIP("this is another policy");
    }
    kheap_t *heap = new_heap(HEAP_SIZE);

    for (size_t block = 128; block <= 1024; block *= 2) {
        kheap_reset_peak(heap);
        give(heap, take(heap, payload(block)));
        CHECK_EQ(STATS(heap)->peak_bytes, block);
        give(heap, take(heap, payload(block) + 1));
        CHECK_EQ(STATS(heap)->peak_bytes, 2 * block);
    }
}
