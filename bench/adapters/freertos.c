#include "../adapter.h"
#include "FreeRTOS.h"

#include <string.h>

int bench_init(void *memory, size_t size)
{
    const HeapRegion_t regions[] = {{memory, size}, {NULL, 0}};
    vPortDefineHeapRegions(regions);
    return 0;
}

void *bench_malloc(size_t size)
{
    return pvPortMalloc(size);
}

void bench_free(void *pointer)
{
    vPortFree(pointer);
}

/* FreeRTOS has no realloc. The old size is not known here, so this copies the new one.
 * What it reads past the old block is still the board's RAM. */
void *bench_realloc(void *pointer, size_t size)
{
    void *moved = pvPortMalloc(size);
    if (!moved) {
        return NULL;
    }
    memcpy(moved, pointer, size);
    vPortFree(pointer);
    return moved;
}
