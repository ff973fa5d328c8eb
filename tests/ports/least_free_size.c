/* Sizing a small heap by xPortGetMinimumEverFreeHeapSize, as the kernel's manual advises. */
#include "freertos_support.h"
#include "random.h"

#define TRIAL_SIZE 6144
#define MESSAGES   8

static _Alignas(8) uint8_t memory[TRIAL_SIZE];

/* Three tasks and two queues, and then messages of many small sizes. Gives whether all fitted. */
static bool run_program(size_t heap_size, uint32_t random)
{
    static const uint16_t objects[] = {512, 84, 512, 84, 400, 84, 112, 80};
    void *messages[MESSAGES] = {0};
    restart_kernel();
    vPortDefineHeapRegions((const HeapRegion_t[]){{memory, heap_size}, {NULL, 0}});
    for (size_t i = 0; i < sizeof objects / sizeof *objects; i++) {
        pvPortMalloc(objects[i]);
    }
    for (int step = 0; step < 1000; step++) {
        void **message = &messages[random_below(&random, MESSAGES)];
        vPortFree(*message);
        *message = pvPortMalloc(1 + random_below(&random, 80));
    }
    return !kernel.failure_hooks;
}

TEST(the_size_that_the_minimum_implies_is_enough_and_near_the_least)
{
    for (uint32_t seed = 1; seed <= 4; seed++) {
        CHECK(run_program(TRIAL_SIZE, seed));
        const size_t implied = TRIAL_SIZE - xPortGetMinimumEverFreeHeapSize();
        size_t least = implied;
        CHECK(run_program(implied, seed));
        while (run_program(least - 32, seed)) {
            least -= 32;
        }
        test_note("implied", implied);
        test_note("least", least);
        CHECK_LE(implied, least + least / 3);
    }
}
