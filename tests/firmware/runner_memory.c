/* What test_memory promises, for tests/test_runner.py. -DPROMISED is how much it must offer. */
#include "board.h"
#include "test.h"

#ifndef PROMISED
#define PROMISED 8192
#endif

TEST(areas_are_aligned_and_apart)
{
    const char *first = test_memory(1);
    const char *second = test_memory(100);

    CHECK_EQ((uintptr_t)first % 64, 0);
    CHECK_EQ((uintptr_t)second % 64, 0);
    CHECK_LE(__kheap_end, first);
    CHECK_LE(first + 1, second);
}

TEST(the_promised_amount_is_there)
{
    char *area = test_memory(PROMISED);

    area[0] = 0;
    area[PROMISED - 1] = 0;
}

TEST(the_next_test_gets_it_again_full_of_junk)
{
    const char *area = test_memory(PROMISED);

    CHECK(area[0] != 0);
    CHECK(area[PROMISED - 1] != 0);
}

TEST(the_default_heap_starts_as_junk)
{
    CHECK_LE(2048, (uintptr_t)__kheap_end - (uintptr_t)__kheap_start);
    CHECK(__kheap_start[0] != 0);
}

TEST(too_much_skips_the_test)
{
    test_memory(SIZE_MAX);
    CHECK(false);
}
