/* A second heap, for buffers that a DMA controller reads or writes past the data cache. */
#include "dma_heap.h"

extern char dma_ram_start[], dma_ram_end[]; /* from the linker script */
static kheap_t *dma_heap;

kheap_t *dma_init(void)
{
    dma_heap = kheap_init(dma_ram_start, (uintptr_t)dma_ram_end - (uintptr_t)dma_ram_start);
    return dma_heap;
}

void *dma_alloc(size_t size)
{
    /* A size so large that this wraps becomes 0, which gives NULL. */
    size_t whole_lines = (size + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
    return kheap_aligned_alloc(dma_heap, CACHE_LINE, whole_lines);
}

void dma_free(void *buffer)
{
    kheap_free(dma_heap, buffer);
}
