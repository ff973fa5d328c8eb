/* The fuzz targets. They share one program, and FUZZ_TARGET in the environment picks one. */
#ifndef FUZZ_H
#define FUZZ_H

#include "../model/model.h"

typedef struct {
    const uint8_t *bytes;
    size_t left;
} input_t;

/* The next `count` bytes, at most four, as a number. Zeroes follow the end. */
uint32_t input_take(input_t *input, size_t count);

/* The memory is `size` bytes from malloc, so ASan sees any access outside it. These give how many
 * calls of the heap they made. */
size_t fuzz_calls(input_t *input, uint8_t *memory, size_t size);
size_t fuzz_console(input_t *input, uint8_t *memory, size_t size);
size_t fuzz_damage(input_t *input, uint8_t *memory, size_t size);

#endif
