/* Hooks tell a task's own calls from those of other tasks and interrupts, however near the stacks
 * lie. The tasks switch only when they choose to, so this needs no lock. */
#include "freertos_support.h"

#include <setjmp.h>

static uint64_t stacks[3][128]; /* side by side, and the first is the lowest */
static void (*in_hook)(void);   /* what the next run of a hook does */
static unsigned runs;

static void run_hook(void)
{
    void (*action)(void) = in_hook;
    in_hook = NULL;
    runs++;
    if (action) {
        action();
    }
}

static void on_error(void *context, const kheap_fault_t *fault)
{
    (void)context, (void)fault;
    run_hook();
}

static bool on_out_of_memory(void *context, kheap_t *heap, size_t size)
{
    (void)context, (void)heap, (void)size;
    run_hook();
    return false;
}

static void ask_too_much(void)
{
    opaque(kmalloc(SIZE_MAX / 2));
}

static void free_a_foreign_pointer(void)
{
    kfree(opaque(stacks));
}

static void (*provoke)(void); /* one of those two */

static __attribute__((noinline)) void provoke_from_deeper(void)
{
    char depth[200];
    opaque(depth);
    provoke();
    opaque(depth);
}

static void return_to_main(void)
{
    kernel_switch_to(&kernel_main_task);
}

static void provoke_on_each_turn(void)
{
    for (;;) {
        provoke();
        return_to_main();
    }
}

static void provoke_from_deeper_on_each_turn(void)
{
    for (;;) {
        provoke_from_deeper();
        return_to_main();
    }
}

/* Gives how often a hook ran in the task's turn. */
static unsigned give_a_turn(TaskHandle_t task)
{
    const unsigned before = runs;
    kernel_switch_to(task);
    opaque(NULL);
    return runs - before;
}

static TaskHandle_t new_task(void (*function)(void), size_t stack)
{
    return kernel_create_task(function, stacks[stack], sizeof *stacks);
}

/* `action` must return to main first of all. */
static TaskHandle_t task_in_hook(size_t stack, void (*action)(void))
{
    TaskHandle_t task = new_task(provoke_on_each_turn, stack);
    in_hook = action;
    CHECK_EQ(give_a_turn(task), 1);
    return task;
}

#define TEST_BOTH_HOOKS(name)                                                                      \
    static void scene_##name(void);                                                                \
    TEST(name)                                                                                     \
    {                                                                                              \
        play_with_both_hooks(scene_##name);                                                        \
    }                                                                                              \
    static void scene_##name(void)

static void play_with_both_hooks(void (*scene)(void))
{
    static const kheap_hooks_t hooks = {on_error, on_out_of_memory, NULL};
    kheap_set_hooks(kheap_default(), &hooks);
    provoke = ask_too_much;
    scene();
    provoke = free_a_foreign_pointer;
    scene();
}

TEST_BOTH_HOOKS(a_hook_runs_for_the_neighbours_of_a_task_that_waits_in_it)
{
    TaskHandle_t waiting = task_in_hook(1, return_to_main);
    for (size_t stack = 0; stack <= 2; stack += 2) {
        TaskHandle_t neighbour = new_task(provoke_on_each_turn, stack);
        CHECK_EQ(give_a_turn(neighbour), 1);
        kernel_delete_task(neighbour);
    }
    kernel_delete_task(waiting);
}

/* The successor gets the handle and the stack of the task that was deleted. */
TEST_BOTH_HOOKS(a_hook_runs_for_every_task_after_any_number_were_deleted_in_it)
{
    TaskHandle_t neighbour = new_task(provoke_on_each_turn, 0);
    unsigned handles_used_again = 0;
    for (int i = 0; i < 20; i++) {
        TaskHandle_t deleted = task_in_hook(1, return_to_main);
        kernel_delete_task(deleted);
        TaskHandle_t successor = new_task(provoke_from_deeper_on_each_turn, 1);
        handles_used_again += successor == deleted;
        CHECK_EQ(give_a_turn(successor), 1);
        CHECK_EQ(give_a_turn(neighbour), 1);
        kernel_delete_task(successor);
    }
    kernel_delete_task(neighbour);
    CHECK_LE(1, handles_used_again);
}

static void wait_and_provoke(void)
{
    return_to_main();
    provoke();
}

TEST_BOTH_HOOKS(a_hooks_own_call_is_known_after_a_higher_task_has_passed_through)
{
    TaskHandle_t waiting = task_in_hook(1, wait_and_provoke);
    TaskHandle_t higher = new_task(provoke_on_each_turn, 2);
    CHECK_EQ(give_a_turn(higher), 1);
    CHECK_EQ(give_a_turn(waiting), 0);
    kernel_delete_task(higher);
    kernel_delete_task(waiting);
}

static void be_interrupted_and_provoke(void)
{
    in_hook = provoke;
    kernel_run_in_interrupt(provoke);
    provoke();
}

TEST_BOTH_HOOKS(a_hook_runs_once_for_an_interrupt_that_stops_a_task_in_it)
{
    const unsigned before = runs;
    in_hook = be_interrupted_and_provoke;
    provoke();
    CHECK_EQ(runs - before, 2);
}

static jmp_buf way_out;

static void jump_out(void)
{
    kheap_leave_hooks(kheap_default());
    longjmp(way_out, 1);
}

TEST_BOTH_HOOKS(a_hook_that_was_left_by_longjmp_runs_for_deeper_calls)
{
    const unsigned before = runs;
    in_hook = jump_out;
    if (!setjmp(way_out)) {
        provoke();
    }
    provoke_from_deeper();
    CHECK_EQ(runs - before, 2);
}
