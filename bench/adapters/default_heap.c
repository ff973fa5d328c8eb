/* Gives the region to kheap's default heap, in place of the one from the linker script. */
#include "../adapter.h"
#include "api/kh_port.h"

/* The first call through a port looks the heap up, and so is not one of those measured. */
int bench_init(void *memory, size_t size)
{
    if (!kh_start_default_heap_in(memory, size)) {
        return 1;
    }
    bench_free(bench_malloc(1));
    return 0;
}
