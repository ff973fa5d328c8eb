/* Telling a hook's own call from that of another task or an interrupt. Each test runs for the error
 * hook and the memory hook of both kinds of hooks.
 *
 * A jump out of a hook stands for a task that is deleted there, or that waits there. The task goes
 * on waiting for as long as its calls come from further down the stack. */
#include "contexts.h"

#define A TASK(1)
#define B TASK(2)

/* Further down than a hook's own call comes from, with room to spare on a board's stack. */
#define LOWER ((size_t)400)

#define KINDS_OF_HOOK 4U

static struct {
    kheap_t *heap;
    void (*inside)(void); /* what the next run of the hook does */
    size_t runs;
    size_t kind;
    size_t gap;
    void *outside[5];
} scene;

static void run_hook(void)
{
    void (*inside)(void) = scene.inside;

    scene.runs++;
    scene.inside = NULL;
    if (inside) {
        inside();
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

static bool on_shortage(void *context, kheap_t *heap, const kheap_shortage_t *shortage)
{
    return on_out_of_memory(context, heap, shortage->size);
}

static HELPER void for_each_hook(void (*test)(void))
{
    static const kheap_hooks_t hooks = {on_error, on_out_of_memory, NULL};
    static const kheap_shortage_hooks_t shortage_hooks = {on_error, on_shortage, NULL};
    char *memory = test_memory(2048);

    for (scene.kind = 0; scene.kind < KINDS_OF_HOOK; scene.kind++) {
        scene.heap = kheap_init(memory, 2048);
        scene.inside = NULL;
        if (scene.kind / 2) {
            kheap_set_shortage_hooks(scene.heap, &shortage_hooks);
        } else {
            kheap_set_hooks(scene.heap, &hooks);
        }
        run_as(A, test);
    }
}

static HELPER void provoke(void)
{
    if (scene.kind % 2) {
        CHECK(!kheap_alloc(scene.heap, 4096));
    } else {
        CHECK(!kheap_aligned_alloc(scene.heap, 3, 1));
    }
}

static HELPER void provoke_and(void (*inside)(void))
{
    scene.inside = inside;
    provoke();
    CHECK(!scene.inside);
}

/* How often the hook runs for one call of a task, from so far down the stack. */
static HELPER size_t runs_for(const void *task, size_t lower)
{
    const size_t before = scene.runs;
    const void *caller = model_task;

    model_task = task;
    run_lower(lower, provoke);
    model_task = caller;
    return scene.runs - before;
}

static void jump_out(void)
{
    __builtin_longjmp(scene.outside, 1);
}

static HELPER void leave_by(void (*way_out)(void))
{
    if (!__builtin_setjmp(scene.outside)) {
        provoke_and(way_out);
        CHECK(false);
    }
}

static void stay_in_the_hook(void)
{
    leave_by(jump_out);
}

/* ---- Other tasks ----------------------------------------------------------------------------- */

static void let_b_run(void)
{
    CHECK_EQ(runs_for(B, scene.gap), 1);
    CHECK_EQ(runs_for(A, 0), 0);
}

static void preempt_a(void)
{
    provoke_and(let_b_run);
    CHECK_EQ(runs_for(A, LOWER), 1);
}

TEST(a_hook_runs_for_a_task_whose_stack_lies_just_below_one_that_is_in_it)
{
    for (scene.gap = 0; scene.gap <= 1024; scene.gap += 512) {
        for_each_hook(preempt_a);
    }
}

static void delete_tasks(void)
{
    for (size_t deleted = 10; deleted < 20; deleted++) {
        run_as(TASK(deleted), stay_in_the_hook);
        for (int call = 0; call < 10; call++) {
            CHECK_EQ(runs_for(B, scene.gap), 1);
        }
    }
    provoke_and(let_b_run);
}

TEST(tasks_that_were_deleted_in_a_hook_do_not_keep_it_from_their_neighbour)
{
    scene.gap = 512;
    for_each_hook(delete_tasks);
}

TEST(tasks_that_were_deleted_in_a_hook_do_not_keep_it_from_a_task_48_kib_away)
{
    NEEDS_A_LARGE_STACK();
    scene.gap = 48 * 1024;
    for_each_hook(delete_tasks);
}

static void pass_above_a(void)
{
    run_lower(LOWER, stay_in_the_hook);
    for (int pass = 0; pass < 10; pass++) {
        CHECK_EQ(runs_for(B, 0), 1);
        CHECK_EQ(runs_for(A, 2 * LOWER), 0);
    }
}

TEST(a_hooks_own_call_is_still_known_after_a_task_with_a_higher_stack_has_passed_through)
{
    for_each_hook(pass_above_a);
}

static void crowd_the_hook(void)
{
    for (size_t task = 1; task <= 4; task++) {
        run_as(TASK(task), stay_in_the_hook);
    }
    for (size_t task = 1; task <= 4; task++) {
        CHECK_EQ(runs_for(TASK(task), LOWER), 0);
    }
    run_as(TASK(5), stay_in_the_hook);
    CHECK_EQ(runs_for(TASK(5), LOWER), 0);
    run_lower(LOWER, stay_in_the_hook);
    CHECK_EQ(runs_for(A, 2 * LOWER), 0);
}

TEST(four_running_hooks_are_known_and_with_a_fifth_the_oldest_runs_only_once_more)
{
    for_each_hook(crowd_the_hook);
}

/* The halves of the last two add up to 65,536. */
static void use_odd_values(void)
{
    static const uintptr_t values[] = {1, 2, 0xffff, 0x2000dffc, 0x2000e000, 0x80008000};

    for (size_t i = 0; i < COUNT(values); i++) {
        run_as((const void *)values[i], stay_in_the_hook);
        CHECK_EQ(runs_for((const void *)values[i], LOWER), 0);
        CHECK_EQ(runs_for((const void *)(values[i] + 1), LOWER), 1);
        CHECK_EQ(runs_for(NULL, LOWER), 1);
        kheap_forget_task(scene.heap, (const void *)values[i]);
    }
}

TEST(a_task_may_be_known_by_any_value_but_null)
{
    for_each_hook(use_odd_values);
}

static void call_from_far_down(void)
{
    CHECK_EQ(runs_for(A, 60 * 1024), 0);
}

static void use_much_stack(void)
{
    provoke_and(call_from_far_down);
}

TEST(a_known_tasks_hook_may_use_much_stack)
{
    NEEDS_A_LARGE_STACK();
    for_each_hook(use_much_stack);
}

/* ---- Tasks that cannot be told apart --------------------------------------------------------- */

static void judge_by_depth(void)
{
    run_as(NULL, stay_in_the_hook);
    CHECK_EQ(runs_for(NULL, 3500), 0);
    CHECK_EQ(runs_for(NULL, 5000), 1);
    CHECK_EQ(runs_for(NULL, 3500), 0);
}

TEST(without_kheap_current_task_a_call_is_a_hooks_own_within_4_kib_of_stack)
{
    NEEDS_A_LARGE_STACK();
    for_each_hook(judge_by_depth);
}

/* ---- Interrupts ------------------------------------------------------------------------------ */

static void handle_an_interrupt(void)
{
    const size_t before = scene.runs;

    provoke_and(provoke);
    CHECK_EQ(scene.runs, before + 1);
}

static void be_interrupted(void)
{
    run_in_interrupt(handle_an_interrupt);
    CHECK_EQ(runs_for(model_task, 0), 0);
}

static void interrupt_the_hook(void)
{
    provoke_and(be_interrupted);
}

static void interrupt_known_and_unknown_tasks(void)
{
    interrupt_the_hook();
    run_as(NULL, interrupt_the_hook);
}

TEST(a_hook_runs_once_for_an_interrupt_that_comes_while_a_task_is_in_it)
{
    NEEDS_INTERRUPTS();
    for_each_hook(interrupt_known_and_unknown_tasks);
}

/* ---- Leaving and forgetting ------------------------------------------------------------------ */

static void say_so_and_jump_out(void)
{
    kheap_leave_hooks(scene.heap);
    jump_out();
}

static void leave_often(void)
{
    for (size_t jump = 0; jump < 10; jump++) {
        leave_by(say_so_and_jump_out);
        CHECK_EQ(runs_for(model_task, LOWER + 16 * jump), 1);
    }
}

static void leave_while_b_stays(void)
{
    run_as(B, stay_in_the_hook);
    leave_often();
    run_as(NULL, leave_often);
    CHECK_EQ(runs_for(B, LOWER), 0);
}

TEST(after_kheap_leave_hooks_and_a_jump_the_hook_runs_for_that_tasks_deeper_calls)
{
    for_each_hook(leave_while_b_stays);
}

static void leave_from_the_other_hook(void)
{
    scene.kind ^= 1;
    provoke_and(say_so_and_jump_out);
}

static void leave_both(void)
{
    leave_by(leave_from_the_other_hook);
    CHECK_EQ(runs_for(A, 3 * LOWER), 1);
    scene.kind ^= 1;
    CHECK_EQ(runs_for(A, 3 * LOWER), 1);
}

TEST(kheap_leave_hooks_leaves_both_hooks_at_once)
{
    for_each_hook(leave_both);
}

static void leave_without_a_word(void)
{
    run_lower(LOWER, stay_in_the_hook);
    CHECK_EQ(runs_for(A, 2 * LOWER), 0);
    CHECK_EQ(runs_for(A, 0), 1);
    CHECK_EQ(runs_for(A, 2 * LOWER), 1);
}

TEST(after_a_jump_without_it_only_deeper_calls_miss_the_hook_until_a_higher_one_has_run_it)
{
    for_each_hook(leave_without_a_word);
}

static void reuse_a_handle(void)
{
    stay_in_the_hook();
    run_as(B, stay_in_the_hook);
    kheap_forget_task(scene.heap, B);
    CHECK_EQ(runs_for(B, LOWER), 1);
    CHECK_EQ(runs_for(A, LOWER), 0);
}

TEST(after_kheap_forget_task_the_hook_runs_for_a_new_task_with_the_same_value)
{
    for_each_hook(reuse_a_handle);
}

static HELPER void resize_in_vain(char *block)
{
    scene.inside = say_so_and_jump_out;
    if (!__builtin_setjmp(scene.outside)) {
        kheap_realloc(scene.heap, block, 4096);
        CHECK(false);
    }
}

static void jump_out_of_a_resize(void)
{
    char *block = take(scene.heap, 100);
    const uint32_t before = survey(scene.heap)->fingerprint;

    resize_in_vain(block);
    CHECK_EQ(survey(scene.heap)->fingerprint, before);
    CHECK(has_stamp(block, 100, block));
    give(scene.heap, block);
    CHECK_EQ(STATS(scene.heap)->used_blocks, 0);
}

TEST(a_jump_out_of_a_resize_leaves_the_heap_whole_and_the_block_as_it_was)
{
    for_each_hook(jump_out_of_a_resize);
}
