/* Telling a return address in a test from one in libc or kheap. */
#ifndef CALLERS_H
#define CALLERS_H

#include "support.h"

/* The functions that this marks are all that the section holds. */
#define CALLER __attribute__((noinline, section("callers"))) static
extern const char __start_callers[], __stop_callers[];

static inline bool is_a_caller(const void *address)
{
    return is_within(address, __start_callers,
                     (uintptr_t)__stop_callers - (uintptr_t)__start_callers);
}

#endif
