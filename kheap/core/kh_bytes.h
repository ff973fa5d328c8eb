/* Clearing and copying without libc. */
#ifndef KH_BYTES_H
#define KH_BYTES_H

#include "kh_numbers.h"

/* Zeroes the whole words of this memory, which is aligned to one. It is small, not fast. */
void kh_clear(void *memory, size_t length);

/* Zeroes a block, if it is not NULL, and gives it. The optimiser never removes the stores. */
void *kh_zeroed(void *block, size_t length);

/* Copies upward, so the ranges may overlap if `to` is the lower. Both are aligned as blocks are.
 * The length is rounded up to a multiple of 4, which every block's usable size is. */
void kh_copy(void *to, const void *from, size_t length);

/* For a structure, whose assignment would call memcpy. */
void kh_copy_bytes(void *to, const void *from, size_t length);

#endif
