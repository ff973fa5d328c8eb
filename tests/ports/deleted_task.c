/* A task is deleted while it takes the heap's statistics, and its stack is used again. */
#include "freertos_support.h"

#include <malloc.h>

#define BLOCKS    40
#define DELETIONS 150

static volatile bool is_inside;

static void take_statistics(void)
{
    for (;;) {
        is_inside = true;
        port_stats();
        mallinfo();
        is_inside = false;
    }
}

/* Gives whether the task was stopped inside one of its calls. */
static bool run_and_delete_a_task(uint32_t ticks)
{
    static uint64_t stack[256];
    is_inside = false;
    TaskHandle_t task = kernel_create_task(take_statistics, stack, sizeof stack);
    kernel_yield_after(ticks);
    kernel_yield();
    kernel_delete_task(task);
    filled(stack, 0xEE, sizeof stack);
    return is_inside;
}

TEST(a_task_may_be_deleted_inside_the_statistics)
{
    void *blocks[BLOCKS] = {0};
    unsigned deleted_inside = 0;
    const size_t free_size = xPortGetFreeHeapSize();

    for (uint32_t i = 0; i < DELETIONS; i++) {
        deleted_inside += run_and_delete_a_task(1000 + 211 * i);
        vPortFree(blocks[i % BLOCKS]);
        blocks[i % BLOCKS] = pvPortMalloc(20 + i * 7 % 300);
    }
    for (size_t i = 0; i < BLOCKS; i++) {
        vPortFree(blocks[i]);
    }
    CHECK_LE(DELETIONS / 2, deleted_inside);
    CHECK_EQ(port_stats().xAvailableHeapSpaceInBytes, free_size);
    check_all_is_well();
}
