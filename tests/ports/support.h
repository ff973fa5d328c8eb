/* Looking at the default heap, and keeping the optimiser from answering for it. */
#ifndef SUPPORT_H
#define SUPPORT_H

#include "board.h"
#include "kheap.h"

#ifdef __cplusplus
#define _Noreturn [[noreturn]]
extern "C" {
#endif

#include "test.h"

/* The compiler knows malloc: it folds tests of the result, and drops a malloc that is only freed.
 * It cannot see through these. */
static inline void *opaque(void *pointer)
{
    __asm__ volatile("" : "+r"(pointer) : : "memory");
    return pointer;
}

static inline size_t opaque_size(size_t size)
{
    __asm__ volatile("" : "+r"(size) : : "memory");
    return size;
}

static inline kheap_stats_t heap_stats(void)
{
    kheap_stats_t stats;
    kheap_stats((kheap_t *)opaque(kheap_default()), &stats);
    return stats;
}

static inline bool is_within(const void *pointer, const void *start, size_t size)
{
    return (uintptr_t)pointer - (uintptr_t)start < size;
}

static inline bool is_in_linker_region(void *pointer)
{
    return is_within(opaque(pointer), __kheap_start,
                     (uintptr_t)__kheap_end - (uintptr_t)__kheap_start);
}

static inline bool is_aligned(void *pointer, size_t alignment)
{
    return pointer && (uintptr_t)opaque(pointer) % alignment == 0;
}

static inline bool is_filled(void *memory, unsigned char value, size_t size)
{
    const unsigned char *bytes = (const unsigned char *)opaque(memory);
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] != value) {
            return false;
        }
    }
    return true;
}

static inline void *filled(void *memory, unsigned char value, size_t size)
{
    volatile unsigned char *bytes = (unsigned char *)memory;
    for (size_t i = 0; i < size; i++) {
        bytes[i] = value;
    }
    return opaque(memory);
}

#ifdef __cplusplus
}
#endif

#endif
