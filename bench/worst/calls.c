/* Reports the longest call that the search finds of each kind, in a heap of some regions. */
#include "kheap.h"
#include "../adapter.h"
#include "../meter.h"
#include "search.h"

/* A realloc that moves its block copies at most this much here, so that the copy hides no path. */
#define LARGEST_COPY 64U

static uint32_t errors;

static void count_error(void *context, const kheap_fault_t *fault)
{
    (void)context;
    (void)fault;
    errors++;
}

static bool ask_for_retry(void *context, kheap_t *heap, size_t size)
{
    (void)context;
    (void)heap;
    (void)size;
    return true;
}

/* The instructions of a hook and of kheap_current_task are the user's. */
static uint32_t without(meter_function_t hook, uint32_t instructions)
{
    uint32_t own;
    uint32_t asking;
    meter_call(hook, 0, 0, &own);
    meter_call((meter_function_t)kheap_current_task, 0, 0, &asking);
    return instructions - own - asking;
}

#define METER(function, a, b, instructions)                                                        \
    meter_call3((meter_function_t)(function), (uintptr_t)bench_heap, (uintptr_t)(a), b,            \
                instructions)

/* ---- The kinds of call ----------------------------------------------------------------------- */

static uint32_t alloc_that_succeeds(scene_t *scene)
{
    uint32_t instructions;
    return METER(kheap_alloc, scene->request.size, 0, &instructions) ? instructions : 0;
}

static uint32_t alloc_that_fails(scene_t *scene)
{
    uint32_t instructions;
    return METER(kheap_alloc, scene->request.size, 0, &instructions) ? 0 : instructions;
}

static uint32_t alloc_with_retry(scene_t *scene)
{
    static const kheap_hooks_t hooks = {.on_out_of_memory = ask_for_retry};
    kheap_set_hooks(bench_heap, &hooks);
    const uint32_t instructions = alloc_that_fails(scene);
    return instructions ? without((meter_function_t)ask_for_retry, instructions) : 0;
}

static uint32_t free_of_a_block(scene_t *scene)
{
    const block_t *target = scene_target_to_free(scene);
    uint32_t instructions = 0;
    if (target) {
        METER(kheap_free, target->memory, 0, &instructions);
    }
    return instructions;
}

static uint32_t free_that_is_refused(scene_t *scene)
{
    static const kheap_hooks_t hooks = {.on_error = count_error};
    kheap_set_hooks(bench_heap, &hooks);
    uint32_t instructions;
    METER(kheap_free, ARENA + scene->request.offset, 0, &instructions);
    return errors == 1 ? without((meter_function_t)count_error, instructions) : 0;
}

static uint32_t aligned_alloc_of_any_outcome(scene_t *scene)
{
    uint32_t instructions;
    METER(kheap_aligned_alloc, scene->request.alignment, scene->request.size, &instructions);
    return instructions;
}

static uint32_t realloc_of_any_outcome(scene_t *scene)
{
    const block_t *target = scene_target(scene);
    uint32_t instructions = 0;
    if (target && kheap_usable_size(bench_heap, target->memory) <= LARGEST_COPY) {
        METER(kheap_realloc, target->memory, scene->request.size, &instructions);
    }
    return instructions;
}

/* In the order of KINDS in __main__.py. */
static const attempt_t kinds[] = {alloc_that_succeeds,   alloc_that_fails,
                                  free_of_a_block,       alloc_with_retry,
                                  free_that_is_refused,  aligned_alloc_of_any_outcome,
                                  realloc_of_any_outcome};

int main(void)
{
    const uint32_t bytes = ORDER->region_bytes;
    meter_start();
    bench_init(ARENA, bytes);
    for (uint32_t region = 1; region < ORDER->regions; region++) {
        if (kheap_add_region(bench_heap, ARENA + region * bytes, bytes) != KHEAP_OK) {
            meter_fail("a region was refused");
        }
    }
    search_and_report(kinds[ORDER->kind]);
    return 0;
}
