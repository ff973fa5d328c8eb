/* What the tests of the FreeRTOS port share. */
#ifndef FREERTOS_SUPPORT_H
#define FREERTOS_SUPPORT_H

#include "kernel.h"
#include "support.h"

/* Where the program has the libc port, a test uses both ports. */
#ifdef WITH_LIBC
#include <stdlib.h>
#define other_malloc malloc
#define other_free   free
#else
#define other_malloc pvPortMalloc
#define other_free   vPortFree
#endif

/* A size gets slots only once it is frequent. This leaves its pool with an empty slab. */
static inline void make_frequent(size_t size)
{
    for (int i = 0; i < 200; i++) {
        vPortFree(pvPortMalloc(size));
    }
}

static inline void restart_kernel(void)
{
    vPortHeapResetState();
    kernel = (kernel_t){.tasks = 2};
}

#if KERNEL_VERSION >= 1003
static inline HeapStats_t port_stats(void)
{
    HeapStats_t stats;
    vPortGetHeapStats(filled(&stats, 0xA5, sizeof stats));
    return stats;
}
#endif

static inline void check_all_is_well(void)
{
    CHECK_EQ(kernel.suspended, 0);
    CHECK_EQ(kernel.broken_rules, 0);
    CHECK_EQ(kernel.failed_assertions, 0);
    CHECK_EQ(heap_stats().errors, 0);
    CHECK_EQ(kheap_check(kheap_default()), KHEAP_OK);
}

#endif
