/* What the runner does to memory around each test. */
#ifndef TEST_MEMORY_H
#define TEST_MEMORY_H

#include <stdbool.h>

/* Takes back every area of test_memory, and marks the end of a board's stack. */
void test_memory_reset(void);

/* Whether that mark was overwritten since. */
bool test_stack_overflowed(void);

#endif
