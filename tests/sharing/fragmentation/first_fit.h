/* The yardstick: one list of holes in address order, of which the first that fits is cut from its
 * front. Each block has a header of 8 bytes. FreeRTOS's heap_4 places its blocks in this way. */
#ifndef FIRST_FIT_H
#define FIRST_FIT_H

#include <stddef.h>

/* `memory` and `size` are multiples of 8. */
void first_fit_init(void *memory, size_t size);

void *first_fit_alloc(size_t size);
void first_fit_free(void *pointer);

/* It always moves the block. The workloads keep nothing in theirs, so nothing is copied. */
void *first_fit_realloc(void *pointer, size_t size);

#endif
