/* How deep pvPortMalloc and vPortFree go below their caller, against STACK_LIMIT in bytes. */
#include "freertos_support.h"
#include "random.h"

#define BLOCKS        100
#define PAINT         0xC5C5C5C5U
#define PAINTED_WORDS 400

static size_t deepest;

static __attribute__((noinline)) void *replace(void *block, size_t size)
{
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (size_t depth = 1; depth <= PAINTED_WORDS; depth++) {
        *(top - depth) = PAINT;
    }
    vPortFree(block);
    block = pvPortMalloc(size);
    for (size_t depth = deepest + 1; depth <= PAINTED_WORDS; depth++) {
        deepest = *(top - depth) == PAINT ? deepest : depth;
    }
    return block;
}

TEST(a_call_stays_within_its_stack)
{
    static void *blocks[BLOCKS];
    uint32_t random = 1;
    for (int step = 0; step < 1500; step++) {
        void **block = &blocks[random_below(&random, BLOCKS)];
        const uint32_t largest = step % 4 ? 24 : step < 1000 ? 200 : 5000;
        *block = replace(*block, 1 + random_below(&random, largest));
    }
    test_note("bytes", deepest * sizeof(uint32_t));
    CHECK_LE(1, kernel.failure_hooks);
    CHECK_LE(deepest * sizeof(uint32_t), STACK_LIMIT);
}
