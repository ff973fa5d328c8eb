/* Running the user's hooks.
 *
 * A hook may use the heap, and so could be called from inside itself without end. A flag that is
 * set while it runs would keep other tasks out of the hook, and would stay set if its task were
 * deleted there. So the heap notes each running hook's task, and how deep its stack was. A call is
 * the hook's own only if it comes from the same task, and from deeper down.
 *
 * A note holds only the low bits of both, so that it takes one word. It is never followed. */
#include "kh_hooks.h"

#include "../core/kh_layout.h"
#include "../core/kh_room.h"
#include "../debug/kh_steps.h"

#ifdef KH_COMPILING_PARTS

enum { ERROR_HOOK = 1, MEMORY_HOOK };

#define DEPTH_UNIT 16U     /* bytes; every call takes at least so much stack on its way to a hook */
#define DEPTHS     0x4000U /* that a note can tell apart */

/* Where tasks cannot be told apart, their stacks are taken to be at least this far from each other.
 * A hook may use more stack than that, so only one call from further down may run it again. */
#define NEAR_DEPTH (4096U / DEPTH_UNIT)

#if KH_GNU
#define STACK_ADDRESS(local) ((uintptr_t)__builtin_frame_address(0))
#else
#define STACK_ADDRESS(local) ((uintptr_t)(local))
#endif

#if KH_HAS_WEAK
#pragma weak kheap_current_task
#endif
const void *kheap_current_task(void)
{
    return NULL;
}

/* ---- The notes, with the lock ---------------------------------------------------------------- */

/* The remainder by 65,535, without a division, and with 0 kept for no task. So tasks whose values
 * differ by less than that get different ones, as do aligned handles that lie within 256 KiB. */
static uint16_t short_task(uintptr_t task)
{
    while (task > UINT16_MAX) {
        KH_LOOP_LIMIT(sizeof task / 2);
        task = (task & UINT16_MAX) + (task >> 16);
    }
    return (uint16_t)task;
}

/* Drops the notes of a task from the depth of `from` to less than `within` further down. With
 * `hook` 0, those of both hooks. */
static void drop_runs(kheap_t *heap, kh_hook_run_t from, uint32_t within)
{
    uint32_t kept = 0;
    for (uint32_t i = 0; i < KH_HOOK_RUNS; i++) {
        KH_LOOP_LIMIT(KH_HOOK_RUNS);
        const kh_hook_run_t run = heap->runs[i];
        const bool is_over = run.task == from.task && (!from.hook || run.hook == from.hook) &&
                             (uint32_t)(run.depth - from.depth) % DEPTHS < within;
        heap->runs[i].hook = 0;
        if (run.hook && !is_over) {
            heap->runs[kept++] = run;
        }
    }
}

/* All notes of this task and hook lie above the call. */
static bool is_own_call(const kheap_t *heap, kh_hook_run_t call)
{
    uint32_t above = 0;
    for (const kh_hook_run_t *run = heap->runs; run < heap->runs + KH_HOOK_RUNS; run++) {
        KH_LOOP_LIMIT(KH_HOOK_RUNS);
        if (run->hook == call.hook && run->task == call.task) {
            const bool is_near = (uint32_t)(call.depth - run->depth) % DEPTHS <= NEAR_DEPTH;
            above += call.task || is_near ? 2 : 1;
        }
    }
    return above >= 2;
}

/* The oldest note makes way. Most likely its task was deleted in the hook. */
static void add_run(kheap_t *heap, kh_hook_run_t run)
{
    for (uint32_t i = 0; i < KH_HOOK_RUNS; i++) {
        KH_LOOP_LIMIT(KH_HOOK_RUNS);
        const kh_hook_run_t older = heap->runs[i];
        heap->runs[i] = run;
        run = older;
    }
}

/* ---- Entering and leaving a hook ------------------------------------------------------------- */

/* Gives whether the hook may run. If so, leave_hook must follow it. A note of this task from as
 * deep or deeper is of a run that has ended without a word. */
static KH_NOINLINE bool enter_hook(kheap_t *heap, uint32_t hook, kh_hook_run_t *run)
{
    run->hook = hook & 3U;
    run->task = short_task(kh_who_calls());
    run->depth = ~STACK_ADDRESS(run) / DEPTH_UNIT % DEPTHS;
    const kh_lock_t lock = kh_lock(heap);
    drop_runs(heap, *run, DEPTHS / 2);
    const bool may_run = !is_own_call(heap, *run);
    if (may_run) {
        add_run(heap, *run);
    }
    kh_unlock(heap, lock);
    return may_run;
}

static KH_NOINLINE void leave_hook(kheap_t *heap, kh_hook_run_t run, uint32_t within)
{
    const kh_lock_t lock = kh_lock(heap);
    drop_runs(heap, run, within);
    kh_unlock(heap, lock);
}

static void leave_all_hooks(kheap_t *heap, const void *task)
{
    const kh_hook_run_t any = {0, 0, short_task((uintptr_t)task)};
    leave_hook(heap, any, DEPTHS);
}

void kheap_leave_hooks(kheap_t *heap)
{
    leave_all_hooks(heap, (const void *)kh_who_calls());
}

void kheap_forget_task(kheap_t *heap, const void *task)
{
    leave_all_hooks(heap, task);
    kh_untie_task(heap, task);
}

/* ---- kheap_hooks_t --------------------------------------------------------------------------- */

static void run_error_hook(kheap_t *heap, void (*on_error)(void *, const kheap_fault_t *),
                           void *context, const kheap_fault_t *fault)
{
    kh_hook_run_t run;
    if (on_error && enter_hook(heap, ERROR_HOOK, &run)) {
        on_error(context, fault);
        leave_hook(heap, run, 1);
    }
}

static void report_to_hooks(kheap_t *heap, const void *set, const kheap_fault_t *fault)
{
    const kheap_hooks_t *hooks = set;
    run_error_hook(heap, hooks->on_error, hooks->context, fault);
}

static bool ask_hooks(kheap_t *heap, const void *set, const kh_request_t *request)
{
    const kheap_hooks_t *hooks = set;
    kh_hook_run_t run;
    if (!hooks->on_out_of_memory || request->tries || kh_is_over_budget(request) ||
        !enter_hook(heap, MEMORY_HOOK, &run)) {
        return false;
    }
    const bool retry = hooks->on_out_of_memory(hooks->context, heap, request->size);
    leave_hook(heap, run, 1);
    return retry;
}

static void set_hooks(kheap_t *heap, const kh_hook_runner_t *runner, const void *hooks)
{
    const kh_lock_t lock = kh_lock(heap);
    heap->runner = hooks ? runner : NULL;
    heap->hooks = hooks;
    kh_clear(heap->runs, sizeof heap->runs);
    kh_unlock(heap, lock);
}

void kheap_set_hooks(kheap_t *heap, const kheap_hooks_t *hooks)
{
    static const kh_hook_runner_t runner KH_OWN_SECTION(hooks) = {report_to_hooks, ask_hooks,
                                                                  leave_all_hooks};
    set_hooks(heap, &runner, hooks);
}

/* ---- kheap_shortage_hooks_t ------------------------------------------------------------------ */

/* The block will be cut from the hole at the region's end. If the block that is being resized lies
 * just before that hole, it grows where it is. */
static size_t growth_in(const kheap_t *heap, const kh_region_t *region, const kh_request_t *request)
{
    const kh_placement_t placement = {request->alignment, request->offset, NULL};
    const size_t bytes = kh_padded_size(request);
    if (!region->granules || !kh_is_servable(bytes)) {
        return 0;
    }
    if (KHEAP_HARDEN && kh_damage_before(region, kh_region_end(region))) {
        return 0; /* kheap_grow_region would refuse */
    }
    const char *start = kh_tail(region);
    const char *room = request->pointer ? kh_before(request->pointer, KH_FRONT) : NULL;
    if (!KH_POWERS_ONLY && kh_region_holds(region, room) && !kh_slot_size_at(region, room) &&
        kh_distance(room, start) == kh_used_size(room, heap->core.key) &&
        !kh_gap_before(room, &placement)) {
        start = room;
    }
    const size_t gap = kh_min(kh_gap_before(start, &placement), KHEAP_MAX_REGION);
    const size_t needed = gap + kh_block_size_for(bytes);
    return kh_growth_for(region,
                         needed - kh_min(needed, kh_distance(start, kh_region_end(region))));
}

/* Any of the regions may be the one that the hook grows, so the answer is the most of them. */
static size_t growth_for(kheap_t *heap, const kh_request_t *request)
{
    size_t growth = 0;
    const kh_lock_t lock = kh_lock(heap);
    for (const kh_region_t *region = &heap->core.first; region; region = region->next) {
        KH_LOOP_LIMIT(KHEAP_MAX_REGIONS);
        if (request->region == KHEAP_ANY_REGION ? region->reach
                                                : region->number == request->region) {
            growth = kh_max(growth, growth_in(heap, region, request));
        }
    }
    kh_unlock(heap, lock);
    return growth;
}

static void report_to_shortage_hooks(kheap_t *heap, const void *set, const kheap_fault_t *fault)
{
    const kheap_shortage_hooks_t *hooks = set;
    run_error_hook(heap, hooks->on_error, hooks->context, fault);
}

static bool ask_shortage_hooks(kheap_t *heap, const void *set, const kh_request_t *request)
{
    const kheap_shortage_hooks_t *hooks = set;
    kh_hook_run_t run;
    if (!hooks->on_shortage || !enter_hook(heap, MEMORY_HOOK, &run)) {
        return false;
    }
    kheap_shortage_t shortage;
    shortage.size = request->size;
    shortage.alignment = kh_max(request->alignment, KH_ALIGN);
    shortage.region = request->region;
    shortage.tries = request->tries;
    shortage.budget = kh_refusing_budget(heap, request);
    shortage.growth = shortage.budget ? 0 : growth_for(heap, request);
    const bool retry = hooks->on_shortage(hooks->context, heap, &shortage);
    leave_hook(heap, run, 1);
    return retry;
}

void kheap_set_shortage_hooks(kheap_t *heap, const kheap_shortage_hooks_t *hooks)
{
    static const kh_hook_runner_t runner KH_OWN_SECTION(shortage_hooks) = {
        report_to_shortage_hooks, ask_shortage_hooks, leave_all_hooks};
    set_hooks(heap, &runner, hooks);
}

#endif
