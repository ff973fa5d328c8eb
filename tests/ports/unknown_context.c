/* The FreeRTOS port where it cannot ask the processor who calls, as on a Cortex-A or -R. */
#include "freertos_support.h"

static volatile size_t free_size;
static volatile size_t least_free_size;

static void read_both_totals(void)
{
    free_size = xPortGetFreeHeapSize();
    least_free_size = xPortGetMinimumEverFreeHeapSize();
}

TEST(a_tick_hook_may_read_the_totals_before_and_after_the_heap_starts)
{
    kernel_run_in_interrupt(read_both_totals);
    CHECK_EQ(kernel.suspensions, 0);

    CHECK(pvPortMalloc(1000));
    kernel_run_in_interrupt(read_both_totals);
    CHECK_LE(configTOTAL_HEAP_SIZE - 2000, free_size);
    CHECK_LE(free_size, configTOTAL_HEAP_SIZE - 1000);
    CHECK_EQ(least_free_size, free_size);
    check_all_is_well();
}
