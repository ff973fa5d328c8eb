/* The FreeRTOS port in place of heap_4.c: with configTOTAL_HEAP_SIZE, and no linker symbols. */
#include "freertos_support.h"
#include "kheap_freertos.h"

#ifndef configHEAP_CLEAR_MEMORY_ON_FREE
#define configHEAP_CLEAR_MEMORY_ON_FREE 0
#endif

#ifdef KERNEL_WITHOUT_TRACE
#define IS_TRACED false
#else
#define IS_TRACED true
#endif

TEST(the_default_heap_is_of_the_configured_size)
{
    restart_kernel();
    CHECK_LE(heap_stats().total_bytes, configTOTAL_HEAP_SIZE);
    CHECK_LE(configTOTAL_HEAP_SIZE - 1024, xPortGetFreeHeapSize());

    void *pointer = pvPortMalloc(100);
    vPortInitialiseBlocks();
    CHECK_LE(100, kheap_usable_size(kheap_default(), pointer));
    check_all_is_well();
}

TEST(blocks_have_the_alignment_of_the_port)
{
    restart_kernel();
    for (size_t size = 1; size < 100; size += 7) {
        CHECK(is_aligned(pvPortMalloc(size), portBYTE_ALIGNMENT));
    }
}

TEST(calloc_zeroes_and_refuses_a_product_that_overflows)
{
    restart_kernel();
    filled(pvPortMalloc(303), 0xFF, 303);
    restart_kernel();
    CHECK(is_filled(pvPortCalloc(101, 3), 0, 303));
    CHECK(!pvPortCalloc(0x10001, 0x10000));
    check_all_is_well();
}

TEST(a_failure_runs_the_hook_once_with_the_scheduler_running)
{
    restart_kernel();
    CHECK(!pvPortMalloc(configTOTAL_HEAP_SIZE));
    CHECK_EQ(kernel.failure_hooks, configUSE_MALLOC_FAILED_HOOK);
    CHECK(!pvPortMalloc(SIZE_MAX));
    CHECK(!pvPortCalloc(configTOTAL_HEAP_SIZE, 2));
    CHECK_EQ(kernel.failure_hooks, 3 * configUSE_MALLOC_FAILED_HOOK);
    CHECK_EQ(port_stats().xNumberOfSuccessfulAllocations, 0);
    check_all_is_well();
}

TEST(a_request_for_nothing_runs_no_hook_and_is_no_failure)
{
    restart_kernel();
    CHECK(!pvPortMalloc(0));
    CHECK(!pvPortCalloc(0, 8));
    vPortFree(NULL);
    CHECK_EQ(kernel.failure_hooks, 0);
    CHECK_EQ(heap_stats().failures, 0);
    CHECK_EQ(port_stats().xNumberOfSuccessfulFrees, 0);
    check_all_is_well();
}

TEST(the_trace_macros_see_each_call)
{
    if (!IS_TRACED) {
        SKIP("they are empty");
    }
    restart_kernel();
    void *pointer = pvPortMalloc(50);
    vPortFree(pointer);
    CHECK_EQ(kernel.allocation.pointer, pointer);
    CHECK_EQ(kernel.free.pointer, pointer);
    CHECK_LE(50, kernel.allocation.size);
    CHECK_EQ(kernel.free.size, kernel.allocation.size);

    pvPortMalloc(configTOTAL_HEAP_SIZE);
    CHECK(!kernel.allocation.pointer);
    CHECK_EQ(kernel.allocation.size, configTOTAL_HEAP_SIZE);
    CHECK_EQ(kernel.allocation.calls, 2);
    CHECK_EQ(kernel.free.calls, 1);
    check_all_is_well();
}

TEST(a_bad_free_fails_an_assertion_and_changes_nothing)
{
    static uint64_t foreign[4] = {1, 1, 1, 1};
    restart_kernel();
    void *slot = pvPortMalloc(50);
    void *block = pvPortMalloc(500);
    vPortFree(slot);
    vPortFree(block);
    const size_t free_size = xPortGetFreeHeapSize();

    vPortFree(slot);
    vPortFree(block);
    vPortFree(&foreign[2]);
    CHECK_EQ(kernel.failed_assertions, 3);
    CHECK_EQ(heap_stats().errors, 3);
    CHECK_EQ(foreign[2], 1);
    CHECK_EQ(kernel.free.calls, IS_TRACED ? 2 : 0);
    CHECK_EQ(port_stats().xNumberOfSuccessfulFrees, 2);
    CHECK_EQ(xPortGetFreeHeapSize(), free_size);
    CHECK_EQ(kernel.suspended, 0);
}

/* The damage that such a free meets is not at its pointer. */
TEST(a_free_that_is_refused_for_an_overrun_is_not_counted)
{
    restart_kernel();
    char *block = pvPortMalloc(200);
    CHECK(pvPortMalloc(200));
    filled(block + kheap_usable_size(kheap_default(), block), 0x55, 4);
    vPortFree(block);
    CHECK_LE(1, kernel.failed_assertions);
    CHECK_EQ(port_stats().xNumberOfSuccessfulFrees, 0);
}

TEST(the_minimum_stays_until_it_is_reset)
{
    restart_kernel();
    CHECK_EQ(xPortGetMinimumEverFreeHeapSize(), xPortGetFreeHeapSize());
    void *pointer = pvPortMalloc(3000);
    pvPortMalloc(100);
    const size_t least = xPortGetFreeHeapSize();
    vPortFree(pointer);
    CHECK_EQ(xPortGetMinimumEverFreeHeapSize(), least);

    xPortResetHeapMinimumEverFreeHeapSize();
    CHECK_EQ(xPortGetMinimumEverFreeHeapSize(), xPortGetFreeHeapSize());
}

static bool is_not_this_slot(void *pointer, const kheap_block_t *block)
{
    void **wanted = pointer;
    if (block->pooled && block->address == *wanted) {
        *wanted = NULL;
    }
    return *wanted;
}

TEST(frequent_small_requests_use_the_pools_and_the_minimum_counts_their_whole_slab)
{
    if (portBYTE_ALIGNMENT > _Alignof(max_align_t)) {
        SKIP("an aligned request gets a block");
    }
    restart_kernel();
    const size_t fresh = xPortGetFreeHeapSize();
    make_frequent(16);
    void *slot = pvPortMalloc(16);
    CHECK_EQ(xPortGetFreeHeapSize(), fresh - 16);
    CHECK_EQ(xPortGetMinimumEverFreeHeapSize(), fresh - 512);
    kheap_walk(kheap_default(), is_not_this_slot, &slot);
    CHECK(!slot);
}

TEST(the_statistics_describe_the_holes)
{
    restart_kernel();
    void *hole = pvPortMalloc(204);
    const size_t hole_size = kheap_usable_size(kheap_default(), hole);
    pvPortMalloc(200);
    vPortFree(hole);

    const HeapStats_t stats = port_stats();
    CHECK_EQ(stats.xAvailableHeapSpaceInBytes, xPortGetFreeHeapSize());
    CHECK_EQ(stats.xMinimumEverFreeBytesRemaining, xPortGetMinimumEverFreeHeapSize());
    CHECK_EQ(stats.xNumberOfSuccessfulAllocations, 2);
    CHECK_EQ(stats.xNumberOfSuccessfulFrees, 1);
    CHECK_EQ(stats.xNumberOfFreeBlocks, 2);
    CHECK_LE(hole_size, stats.xSizeOfSmallestFreeBlockInBytes);
    CHECK_LE(stats.xSizeOfSmallestFreeBlockInBytes, hole_size + 4 * portBYTE_ALIGNMENT);
    CHECK_LE(configTOTAL_HEAP_SIZE / 2, stats.xSizeOfLargestFreeBlockInBytes);
    check_all_is_well();
}

TEST(the_largest_block_can_be_allocated_and_a_full_heap_has_statistics)
{
    if (portBYTE_ALIGNMENT > _Alignof(max_align_t)) {
        SKIP("an aligned request needs a larger block");
    }
    restart_kernel();
    const size_t largest = port_stats().xSizeOfLargestFreeBlockInBytes;
    CHECK(!pvPortMalloc(largest + 1));
    CHECK(pvPortMalloc(largest));

    const HeapStats_t stats = port_stats();
    CHECK_EQ(stats.xAvailableHeapSpaceInBytes, 0);
    CHECK_EQ(stats.xNumberOfFreeBlocks, 0);
    CHECK_EQ(stats.xSizeOfLargestFreeBlockInBytes, 0);
    CHECK_EQ(stats.xSizeOfSmallestFreeBlockInBytes, 0);
}

TEST(a_freed_block_is_cleared_only_if_that_is_configured)
{
    restart_kernel();
    char *pointer = filled(pvPortMalloc(200), 0x5A, 200);
    void *neighbour = filled(pvPortMalloc(20), 0x5A, 20);
    vPortFree(pointer);
    /* The heap keeps its own words at the two ends. */
    CHECK(is_filled(pointer + 16, configHEAP_CLEAR_MEMORY_ON_FREE ? 0 : 0x5A, 180));
    CHECK(is_filled(neighbour, 0x5A, 20));
    check_all_is_well();
}

TEST(realloc_keeps_the_bytes_the_alignment_and_the_counts)
{
    restart_kernel();
    const size_t fresh = xPortGetFreeHeapSize();
    void *pointer = filled(pvPortRealloc(NULL, 9), 7, 9);
    for (size_t size = 10; size < 3000; size = size * 2 + 1) {
        void *in_the_way = pvPortMalloc(size);
        pointer = pvPortRealloc(pointer, size);
        CHECK(is_aligned(pointer, portBYTE_ALIGNMENT) && is_filled(pointer, 7, size / 2));
        filled(pointer, 7, size);
        vPortFree(in_the_way);
    }
    pointer = pvPortRealloc(pointer, 5);
    CHECK(is_filled(pointer, 7, 5));
    CHECK(!pvPortRealloc(pointer, 0));

    const HeapStats_t stats = port_stats();
    CHECK_EQ(stats.xNumberOfSuccessfulAllocations, stats.xNumberOfSuccessfulFrees);
    CHECK_EQ(stats.xAvailableHeapSpaceInBytes, fresh);
    CHECK_EQ(kernel.allocation.calls, kernel.free.calls);
    CHECK_EQ(kernel.failure_hooks, 0);
    check_all_is_well();
}

TEST(a_failed_realloc_runs_the_hook_once_and_keeps_the_block)
{
    restart_kernel();
    void *pointer = filled(pvPortMalloc(100), 7, 100);
    CHECK(!pvPortRealloc(pointer, configTOTAL_HEAP_SIZE));
    CHECK_EQ(kernel.failure_hooks, configUSE_MALLOC_FAILED_HOOK);
    CHECK(is_filled(pointer, 7, 100));
    vPortFree(pointer);
    check_all_is_well();

    CHECK(!pvPortRealloc(pointer, 200));
    CHECK_EQ(kernel.failed_assertions, 1);
    CHECK_EQ(kernel.failure_hooks, configUSE_MALLOC_FAILED_HOOK);
}

TEST(a_block_that_moves_is_cleared_only_if_that_is_configured)
{
    restart_kernel();
    char *pointer = filled(pvPortMalloc(200), 0x5A, 200);
    CHECK(pvPortMalloc(200) && pvPortRealloc(pointer, 1000) != pointer);
    CHECK(is_filled(pointer + 16, configHEAP_CLEAR_MEMORY_ON_FREE ? 0 : 0x5A, 180));
}

TEST(a_reset_forgets_blocks_and_counts)
{
    restart_kernel();
    const size_t fresh = xPortGetFreeHeapSize();
    vPortFree(pvPortMalloc(10));
    pvPortMalloc(1000);
    vPortHeapResetState();

    const HeapStats_t stats = port_stats();
    CHECK_EQ(stats.xAvailableHeapSpaceInBytes, fresh);
    CHECK_EQ(stats.xMinimumEverFreeBytesRemaining, fresh);
    CHECK_EQ(stats.xNumberOfSuccessfulAllocations + stats.xNumberOfSuccessfulFrees, 0);
}

#if configAPPLICATION_ALLOCATED_HEAP
uint8_t ucHeap[configTOTAL_HEAP_SIZE];

TEST(the_application_can_supply_the_memory)
{
    restart_kernel();
    CHECK(is_within(pvPortMalloc(100), ucHeap, sizeof ucHeap));
}
#endif
