/* Reports the longest call that the search finds through a port, whose adapter is linked in. The
 * adapter's one instruction is counted too. */
#include "../adapter.h"
#include "../meter.h"
#include "search.h"

static uint32_t alloc_that_succeeds(scene_t *scene)
{
    uint32_t instructions;
    void *block = meter_call((meter_function_t)bench_malloc, scene->request.size, 0, &instructions);
    return block ? instructions : 0;
}

static uint32_t alloc_that_fails(scene_t *scene)
{
    uint32_t instructions;
    void *block = meter_call((meter_function_t)bench_malloc, scene->request.size, 0, &instructions);
    return block ? 0 : instructions;
}

static uint32_t free_of_a_block(scene_t *scene)
{
    const block_t *target = scene_target_to_free(scene);
    uint32_t instructions = 0;
    if (target) {
        meter_call((meter_function_t)bench_free, (uintptr_t)target->memory, 0, &instructions);
    }
    return instructions;
}

/* In the order of KINDS in __main__.py. */
static const attempt_t kinds[] = {alloc_that_succeeds, alloc_that_fails, free_of_a_block};

int main(void)
{
    meter_start();
    if (bench_init(ARENA, ORDER->region_bytes) != 0) {
        meter_fail("the region was refused");
    }
    search_and_report(kinds[ORDER->kind]);
    return 0;
}
