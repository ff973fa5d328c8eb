/* Both ports in one program, with configTOTAL_HEAP_SIZE and the linker's region. */
#include "freertos_support.h"

#include <malloc.h>
#include <stdlib.h>

TEST(malloc_leaves_the_kernel_alone_until_there_is_a_task)
{
    kernel = (kernel_t){.tasks = 0};
    free(opaque(malloc(10)));
    CHECK_EQ(kernel.suspensions, 0);

    kernel.tasks = 2;
    port_set_mask(0); /* as starting the scheduler does */
    free(opaque(malloc(10)));
    CHECK_EQ(kernel.suspensions, 2); /* with a lock too, for the trace macros */
}

TEST(both_ports_share_all_the_memory)
{
    void *small = malloc(100);
    void *large = pvPortMalloc(configTOTAL_HEAP_SIZE);
    CHECK(small && !is_in_linker_region(small));
    CHECK(is_in_linker_region(large));
    vPortFree(small);
    free(large);
    check_all_is_well();
}

TEST(the_free_size_follows_malloc)
{
    const size_t before = xPortGetFreeHeapSize();
    void *large = opaque(malloc(1000));
    CHECK_LE(xPortGetFreeHeapSize() + 1000, before);
    free(large);
    for (size_t size = 1; size < 80; size++) {
        free(opaque(malloc(size)));
    }
    heap_stats();
    CHECK_EQ(xPortGetFreeHeapSize(), before);
}

TEST(the_free_size_stays_exact_through_every_kind_of_call)
{
    void *blocks[50] = {0};
    const size_t before = xPortGetFreeHeapSize();
    for (size_t step = 0; step < 400; step++) {
        void **block = &blocks[step * 7 % 50];
        const size_t size = 1 + step * 13 % (step % 5 ? 40 : 150);
        if (*block && step % 3) {
            *block = realloc(*block, size);
        } else {
            (step % 2 ? free : kfree)(*block);
            *block = step % 4 ? calloc(size, 1) : kmalloc(size);
        }
        CHECK(*block);
        CHECK_LE(xPortGetMinimumEverFreeHeapSize(), xPortGetFreeHeapSize());
    }
    CHECK_EQ(mallinfo().fordblks, xPortGetFreeHeapSize());
    for (size_t i = 0; i < 50; i++) {
        vPortFree(blocks[i]);
    }
    CHECK_EQ(xPortGetFreeHeapSize(), before);
    check_all_is_well();
}

TEST(a_reset_is_refused_and_keeps_the_blocks_of_libc)
{
    void *pointer = malloc(100);
    vPortHeapResetState();
    CHECK_EQ(kernel.failed_assertions, 1);
    kernel.failed_assertions = 0;
    CHECK_LE(100, kheap_usable_size(kheap_default(), pointer));
    free(pointer);
    check_all_is_well();
}

static void check_traced(void *pointer, size_t size)
{
    CHECK_EQ(kernel.allocation.pointer, pointer);
    CHECK_LE(size, kernel.allocation.size);
}

TEST(the_trace_macros_see_each_call_of_libc_but_the_kernel_counts_none)
{
    const size_t counted = port_stats().xNumberOfSuccessfulAllocations;
    const unsigned unfreed = kernel.allocation.calls - kernel.free.calls;
    void *blocks[3];
    check_traced(blocks[0] = opaque(malloc(10)), 10);
    check_traced(blocks[1] = opaque(calloc(3, 10)), 30);
    check_traced(blocks[2] = opaque(memalign(64, 50)), 50);

    void *old = blocks[0];
    check_traced(blocks[0] = opaque(realloc(opaque(old), 400)), 400);
    CHECK_EQ(kernel.free.pointer, old);
    for (size_t i = 0; i < 3; i++) {
        free(opaque(blocks[i]));
        CHECK_EQ(kernel.free.pointer, blocks[i]);
    }
    CHECK_EQ(kernel.allocation.calls - kernel.free.calls, unfreed);

    check_traced(opaque(malloc(1000000)), 1000000);
    CHECK_EQ(kernel.failure_hooks, 0);
    CHECK_EQ(port_stats().xNumberOfSuccessfulAllocations, counted);
    check_all_is_well();
}

static void allocate_as_printf_may(void)
{
    free(opaque(malloc(10)));
}

TEST(a_trace_macro_may_allocate)
{
    if (KHEAP_LOCK == KHEAP_LOCK_USER) {
        SKIP("that lock may be a mutex");
    }
    const unsigned calls = kernel.allocation.calls + kernel.free.calls;
    kernel.on_trace = allocate_as_printf_may;
    vPortFree(pvPortMalloc(10));
    kernel.on_trace = NULL;
    CHECK_EQ(kernel.allocation.calls + kernel.free.calls, calls + 2);
    check_all_is_well();
}
