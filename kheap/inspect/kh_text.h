/* Writing lines of text without libc. docs/formats.md describes what comes out. */
#ifndef KH_TEXT_H
#define KH_TEXT_H

#include "../core/kh_compiler.h"

#define KH_COLUMNS 80U

typedef struct {
    kheap_write_fn write;
    void *context;
    const char *prefix; /* of each line */
    size_t lines;
    uint32_t sum; /* of all characters so far, but for the line ends */
    size_t length;
    char line[KH_COLUMNS + 1];
} kh_text_t;

void kh_text_start(kh_text_t *text, const char *prefix, kheap_write_fn write, void *context);

/* Knows %s, %zu, %p (with 0x), %x and %%. A newline writes the line. */
void kh_print(kh_text_t *text, const char *format, ...) KH_ATTRIBUTE(format(printf, 2, 3));

/* Starts a new, indented line if the present one has no room for `length` more characters. */
void kh_make_room(kh_text_t *text, size_t length);

/* A report has a first line with its kind and version, and a last one that proves it whole. */
void kh_report_begin(kh_text_t *text, const char *kind, kheap_write_fn write, void *context);
void kh_report_end(kh_text_t *text);

/* Some processors cannot divide. */
size_t kh_divide(size_t dividend, size_t divisor);
size_t kh_decimal_length(size_t value);

#endif
