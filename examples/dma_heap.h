#ifndef DMA_HEAP_H
#define DMA_HEAP_H

#include "kheap.h"

#define CACHE_LINE 32 /* on a Cortex-M7 */

/* Call it once, before the others. Gives the heap, for statistics and dumps, or NULL. */
kheap_t *dma_init(void);

/* A buffer shares no cache line with another, or with the heap's own data. */
void *dma_alloc(size_t size);
void dma_free(void *buffer);

#endif
