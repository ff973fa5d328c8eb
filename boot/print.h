/* Text and numbers on the serial line, without printf. */
#ifndef PRINT_H
#define PRINT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

void print_text(const char *text);
void print_decimal(uint64_t value);
void print_hex(uint64_t value); /* with 0x, and no leading zeros */

/* A kheap_write_fn. It needs no context. */
void print_write(void *context, const char *text, size_t length);

#ifdef __cplusplus
}
#endif

#endif
