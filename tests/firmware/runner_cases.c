/* Tests that go wrong on purpose, for tests/test_runner.py. -DENDING adds a last one. */
#include "board.h"
#include "test.h"

TEST(passes)
{
    int calls = 0;

    CHECK(calls == 0);
    CHECK_EQ(calls++, 0);
    CHECK_EQ(calls, 1);
    CHECK_EQ(&calls, &calls);
    CHECK_LE(-1, 0u);
    CHECK_LE(5, 5);
    test_note("calls", (uintptr_t)calls);
}

TEST(skips)
{
    SKIP("on purpose");
    CHECK(false);
}

#ifdef ENDING
TEST(goes_wrong)
{
    ENDING;
}
#endif
