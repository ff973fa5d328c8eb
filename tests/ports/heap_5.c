/* The FreeRTOS port in place of heap_5.c, with no linker symbols. */
#include "freertos_support.h"

#define REGION_SIZE 4096

static uint8_t memory[3][REGION_SIZE];

/* They are apart, and the second is not aligned. */
static const HeapRegion_t two_regions[] = {
    {memory[0], REGION_SIZE}, {memory[2] + 1, REGION_SIZE - 1}, {NULL, 0}};

TEST(the_heap_is_the_regions_and_no_more)
{
    restart_kernel();
    vPortDefineHeapRegions(two_regions);
    const size_t fresh = xPortGetFreeHeapSize();
    CHECK_LE(2 * REGION_SIZE - 1024, fresh);
    CHECK_EQ(xPortGetMinimumEverFreeHeapSize(), fresh);
    CHECK_EQ(port_stats().xNumberOfFreeBlocks, 2);

    void *first = pvPortMalloc(3000);
    void *second = pvPortMalloc(3000);
    CHECK(is_within(first, memory[0], REGION_SIZE));
    CHECK(is_within(second, memory[2], REGION_SIZE));
    CHECK(!pvPortMalloc(3000));
    vPortFree(first);
    vPortFree(second);
    CHECK_EQ(xPortGetFreeHeapSize(), fresh);
    check_all_is_well();
}

TEST(a_pointer_between_the_regions_fails_an_assertion)
{
    restart_kernel();
    vPortDefineHeapRegions(two_regions);
    vPortFree(memory[1] + 64);
    CHECK_EQ(kernel.failed_assertions, 1);
}

TEST(regions_may_touch_and_come_later_in_any_order)
{
    restart_kernel();
    vPortDefineHeapRegions(two_regions);
    vPortDefineHeapRegions((const HeapRegion_t[]){{memory[1], REGION_SIZE}, {NULL, 0}});
    CHECK_EQ(port_stats().xNumberOfFreeBlocks, 3);
    check_all_is_well();
}

TEST(a_refused_region_fails_an_assertion_and_the_others_serve)
{
    restart_kernel();
    vPortDefineHeapRegions((const HeapRegion_t[]){
        {memory[0], 100}, {memory[1], REGION_SIZE}, {memory[1] + 2048, REGION_SIZE}, {NULL, 0}});
    CHECK_EQ(kernel.failed_assertions, 2);
    CHECK(is_within(pvPortMalloc(100), memory[1], REGION_SIZE));
}

#ifndef configTOTAL_HEAP_SIZE
TEST(a_request_before_any_region_fails_an_assertion)
{
    restart_kernel();
    CHECK_EQ(xPortGetFreeHeapSize(), 0);
    CHECK_EQ(port_stats().xSizeOfLargestFreeBlockInBytes, 0);
    CHECK(!pvPortMalloc(10));
    CHECK_EQ(kernel.failed_assertions, 1);

    vPortDefineHeapRegions(two_regions);
    CHECK(pvPortMalloc(10));
}
#endif
