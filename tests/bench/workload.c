/* Firmware with a fixed, mixed workload. It exits with 1 if any request failed. A build that can
 * writes a trace. The calls go through malloc with THROUGH_LIBC, and otherwise pvPortMalloc. */
#include "kheap.h"
#include "print.h"
#include "random.h"

#ifdef THROUGH_LIBC
#include <stdlib.h>
#else
#include "FreeRTOS.h"
#define malloc pvPortMalloc
#define free   vPortFree
#endif

#define BLOCKS 120
#define STEPS  600

static void *request(uint32_t *random)
{
    const size_t size = 1 + (random_below(random, 1500) >> random_below(random, 7));
    if (random_below(random, 8)) {
        return malloc(size);
    }
    return kheap_aligned_alloc(kheap_default(), 32U << random_below(random, 5), size);
}

static void trace_to(kheap_write_fn write)
{
#if KHEAP_DEBUG || KHEAP_WATCH
    kheap_trace(kheap_default(), write, NULL);
#else
    (void)write;
#endif
}

int main(void)
{
    static void *blocks[BLOCKS];
    uint32_t random = 7;
    bool has_failed = false;

    trace_to(print_write);
    for (int step = 0; step < STEPS; step++) {
        void **block = &blocks[random_below(&random, BLOCKS)];
        free(*block);
        *block = request(&random);
        has_failed = has_failed || !*block;
    }
    trace_to(NULL);
    return has_failed;
}
