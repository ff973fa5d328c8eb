/* Keeps what kheap writes, for the programs of released versions to search. */
#ifndef WRITTEN_H
#define WRITTEN_H

#include "kheap.h"
#include "test.h"

static char text[4096];
static size_t text_length;

static inline void forget_text(void)
{
    text_length = 0;
}

static inline void write_text(void *context, const char *more, size_t length)
{
    CHECK_EQ(context, text);
    for (size_t i = 0; i < length && text_length < sizeof text; i++) {
        text[text_length++] = more[i];
    }
}

static const kheap_write_fn writer = write_text;

static inline bool wrote(const char *wanted)
{
    for (size_t start = 0; start < text_length; start++) {
        size_t i = 0;
        while (start + i < text_length && wanted[i] && text[start + i] == wanted[i]) {
            i++;
        }
        if (!wanted[i]) {
            return true;
        }
    }
    return false;
}

#endif
