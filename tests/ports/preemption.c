/* Two tasks use the heap, and SysTick switches between them at varied instructions. They use malloc
 * too if the program has the libc port, and with a lock also kmalloc and a second heap. */
#include "freertos_support.h"
#include "random.h"

#define SWITCHES 3000
#define BLOCKS   12

typedef struct {
    uint32_t random;
    void *blocks[BLOCKS];
    size_t sizes[BLOCKS];
    unsigned spoilt;
} task_t;

static task_t low = {.random = 1};
static task_t high = {.random = 2};
static volatile unsigned switches;

#if KHEAP_LOCK != KHEAP_LOCK_NONE
static kheap_t *second_heap;

__attribute__((constructor)) static void make_second_heap(void)
{
    static char memory[2048];
    second_heap = kheap_init(memory, sizeof memory);
}

static void *second_malloc(size_t size)
{
    return kheap_alloc(second_heap, size);
}

static void second_free(void *pointer)
{
    kheap_free(second_heap, pointer);
}
#endif

static const struct {
    void *(*allocate)(size_t size);
    void (*release)(void *pointer);
} ways[] = {
    {pvPortMalloc, vPortFree},
    {other_malloc, other_free},
#if KHEAP_LOCK != KHEAP_LOCK_NONE
    {kmalloc, kfree},
    {second_malloc, second_free},
#endif
};

#define WAY(index) ways[(index) % (sizeof ways / sizeof *ways)]

static uint8_t mark_of(const task_t *task, size_t index)
{
    return (uint8_t)(index + (task == &high ? BLOCKS : 0));
}

static void drop(task_t *task, size_t index)
{
    task->spoilt += !is_filled(task->blocks[index], mark_of(task, index), task->sizes[index]);
    WAY(index).release(task->blocks[index]);
}

static void replace_a_block(task_t *task)
{
    const size_t index = random_below(&task->random, BLOCKS);
    const size_t size = 1 + random_below(&task->random, 120);
    drop(task, index);
    task->blocks[index] = WAY(index).allocate(size);
    task->sizes[index] = task->blocks[index] ? size : 0;
    task->spoilt += !task->blocks[index];
    filled(task->blocks[index], mark_of(task, index), task->sizes[index]);
}

/* It runs to the end of its work, as the more urgent task would. */
static void high_task(void)
{
    for (;;) {
        replace_a_block(&high);
        switches++;
        kernel_yield_after(1500 + random_below(&high.random, 5000));
        kernel_yield();
    }
}

static size_t live_blocks_of_the_port(void)
{
    const HeapStats_t stats = port_stats();
    return stats.xNumberOfSuccessfulAllocations - stats.xNumberOfSuccessfulFrees;
}

static void run_both_tasks(void)
{
    static uint64_t stack[256];
    TaskHandle_t task = kernel_create_task(high_task, stack, sizeof stack);
    kernel_yield();
    for (unsigned step = 0; switches < SWITCHES; step++) {
        replace_a_block(&low);
        if (step % 64 == 0) {
            port_stats();
        }
    }
    kernel_yield_after(0);
    kernel_delete_task(task);
}

TEST(tasks_that_preempt_each_other_keep_the_heap_sound)
{
    const size_t live = live_blocks_of_the_port();
    const size_t free_size = xPortGetFreeHeapSize();

    run_both_tasks();
    for (size_t index = 0; index < BLOCKS; index++) {
        drop(&low, index);
        drop(&high, index);
    }
    test_note("switches that had to wait", kernel.delayed_switches);
    CHECK_LE(SWITCHES / 300, kernel.delayed_switches);
    CHECK_EQ(low.spoilt + high.spoilt, 0);
    check_all_is_well();
    CHECK_EQ(live_blocks_of_the_port(), live);
    CHECK_EQ(xPortGetFreeHeapSize(), free_size);
}
