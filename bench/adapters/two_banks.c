/* kheap in two regions that are both in use: a quarter of the memory, and then the rest. */
#include "forward.h"

int bench_init(void *memory, size_t size)
{
    const size_t first = size / 4 & ~7U;
    bench_heap = kheap_init(memory, first);
    return !bench_heap || kheap_add_region(bench_heap, (char *)memory + first, size - first);
}
