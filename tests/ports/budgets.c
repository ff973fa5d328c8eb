/* Tasks that are tied to budgets, with both ports. */
#include "freertos_support.h"
#include "kheap_freertos.h"

#define LIMIT 1000
#define SIZE  120
#define PRICE (SIZE + 8)

static uint64_t stack[256];
static void (*errand)(void);
static void *blocks[4];

static void run_errands(void)
{
    for (;;) {
        errand();
        kernel_switch_to(&kernel_main_task);
    }
}

static void run_in(TaskHandle_t task, void (*function)(void))
{
    errand = function;
    kernel_switch_to(task);
    opaque(NULL);
}

static kheap_budget_t *budget(void)
{
    static kheap_budget_t *made;
    made = made ? made : kheap_budget_create(kheap_default(), "task", LIMIT);
    return made;
}

static size_t charged(void)
{
    kheap_budget_stats_t stats;
    kheap_budget_stats(budget(), &stats);
    return stats.live_bytes;
}

static TaskHandle_t tied_task(void)
{
    TaskHandle_t task = kernel_create_task(run_errands, stack, sizeof stack);
    CHECK(kheap_tie_task(kheap_default(), task, budget()));
    return task;
}

static void allocate_in_every_way(void)
{
    blocks[0] = pvPortMalloc(SIZE);
    blocks[1] = pvPortRealloc(pvPortCalloc(1, 1), SIZE);
    blocks[2] = malloc(SIZE);
    blocks[3] = realloc(aligned_alloc(32, 32), SIZE);
}

static void free_the_blocks(void)
{
    for (size_t i = 0; i < 4; i++) {
        CHECK(blocks[i]);
        (i % 2 ? free : vPortFree)(blocks[i]);
    }
}

TEST(a_tied_task_pays_for_its_blocks_whoever_frees_them)
{
    TaskHandle_t task = tied_task();
    allocate_in_every_way();
    CHECK_EQ(charged(), 0);
    free_the_blocks();

    run_in(task, allocate_in_every_way);
    CHECK_EQ(charged(), 4 * PRICE);
    free_the_blocks();
    CHECK_EQ(charged(), 0);
    kernel_delete_task(task);
    check_all_is_well();
}

static void resize_the_first_block(void)
{
    blocks[0] = pvPortRealloc(blocks[0], 800 - 8);
    CHECK(blocks[0] && is_aligned(blocks[0], portBYTE_ALIGNMENT));
}

TEST(a_block_stays_with_its_budget_whoever_resizes_it)
{
    TaskHandle_t task = tied_task();
    blocks[0] = pvPortMalloc(SIZE);
    run_in(task, resize_the_first_block);
    CHECK_EQ(charged(), 0);
    vPortFree(blocks[0]);

    blocks[0] = kheap_budget_aligned_alloc(budget(), portBYTE_ALIGNMENT, 600);
    resize_the_first_block();
    CHECK_EQ(charged(), 800);
    blocks[0] = pvPortRealloc(blocks[0], SIZE);
    CHECK_EQ(charged(), PRICE);
    vPortFree(blocks[0]);
    kernel_delete_task(task);
    check_all_is_well();
}

static void leak_up_to_the_limit(void)
{
    while (pvPortMalloc(SIZE)) {
    }
}

TEST(a_task_that_leaks_fails_alone_and_is_cleaned_up_with_one_call)
{
    const size_t free_size = xPortGetFreeHeapSize();
    const unsigned failure_hooks = kernel.failure_hooks;
    TaskHandle_t task = tied_task();
    run_in(task, leak_up_to_the_limit);
    CHECK_EQ(kernel.failure_hooks, failure_hooks + 1);
    allocate_in_every_way();
    free_the_blocks();

    kernel_delete_task(task);
    CHECK_EQ(kheap_budget_free_all(budget()), LIMIT / PRICE);
    CHECK_EQ(xPortGetFreeHeapSize(), free_size);
    check_all_is_well();
}

TEST(a_deleted_task_leaves_no_tie_behind)
{
    unsigned handles_used_again = 0;
    for (int i = 0; i < 2 * KHEAP_MAX_TIES; i++) {
        TaskHandle_t deleted = tied_task();
        kernel_delete_task(deleted);
        TaskHandle_t successor = kernel_create_task(run_errands, stack, sizeof stack);
        handles_used_again += successor == deleted;
        run_in(successor, allocate_in_every_way);
        CHECK_EQ(charged(), 0);
        free_the_blocks();
        kernel_delete_task(successor);
    }
    CHECK_LE(1, handles_used_again);
}

static void allocate_behind_a_mask(void)
{
    const UBaseType_t mask = port_raise_mask();
    allocate_in_every_way();
    port_set_mask(mask);
}

TEST(the_current_task_pays_neither_for_an_interrupt_nor_before_the_scheduler_starts)
{
    CHECK(kheap_tie_task(kheap_default(), &kernel_main_task, budget()));
    kernel_run_in_interrupt(allocate_behind_a_mask);
    CHECK_EQ(charged(), 0);
    free_the_blocks();

    kernel.is_before_start = true;
    allocate_in_every_way();
    kernel.is_before_start = false;
    CHECK_EQ(charged(), 0);
    free_the_blocks();

    allocate_in_every_way();
    CHECK_EQ(charged(), 4 * PRICE);
    free_the_blocks();
    kheap_forget_task(kheap_default(), &kernel_main_task);
    check_all_is_well();
}
