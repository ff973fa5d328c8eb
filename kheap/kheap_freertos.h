/* What kheap's FreeRTOS port offers beyond the calls of heap_4.c and heap_5.c. */
#ifndef KHEAP_FREERTOS_H
#define KHEAP_FREERTOS_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* As kheap_realloc, for a block from pvPortMalloc. A NULL `pointer` is pvPortMalloc, and size 0 is
 * vPortFree. If there is no room it runs the kernel's failure hook and returns NULL, and the block
 * stays as it was. A definition of your own replaces this one. Bounded, plus the copy. */
void *pvPortRealloc(void *pointer, size_t size);

#ifdef __cplusplus
}
#endif

#endif
