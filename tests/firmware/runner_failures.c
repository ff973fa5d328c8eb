/* Checks that must fail, for tests/test_runner.py. */
#include "test.h"

__attribute__((noinline)) static void expect_seven(int value)
{
    CHECK_EQ(value, 7);
}

TEST(a_false_condition)
{
    CHECK(sizeof(char) == 2);
    test_note("went on", 0);
}

TEST(a_failure_in_a_helper)
{
    expect_seven(-3);
    test_note("went on", 0);
}

TEST(a_difference_in_the_upper_word)
{
    CHECK_EQ(0x100000001ull, 1);
}

TEST(the_largest_size_is_not_small)
{
    CHECK_LE(SIZE_MAX, 1);
}

TEST(minus_one_is_no_unsigned_number)
{
    CHECK_EQ(-1, UINT64_MAX);
}

TEST(pointers_in_the_wrong_order)
{
    const char *area = test_memory(2);

    CHECK_LE(area + 1, area);
}

TEST(a_later_test_still_passes)
{
    expect_seven(7);
}
