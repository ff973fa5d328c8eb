/* Making a call as another task would, from further down the stack, or in an interrupt. */
#ifndef CONTEXTS_H
#define CONTEXTS_H

#include "../model/model.h"
#include "support.h"

/* Handles as an RTOS gives them out. kheap_current_task returns `model_task`. */
#define TASK(number) ((const void *)(uintptr_t)(0x20001000U + 96U * (number)))

HELPER void run_as(const void *task, void (*function)(void));
HELPER void run_lower(size_t bytes, void (*function)(void));

HELPER void run_in_interrupt(void (*handler)(void));

#if defined(__arm__) || (defined(__riscv) && KHEAP_LOCK == KHEAP_LOCK_IRQ)
#define NEEDS_INTERRUPTS() ((void)0)
#else
#define NEEDS_INTERRUPTS() SKIP("kheap cannot know an interrupt here")
#endif

#ifdef __linux__
#define NEEDS_A_LARGE_STACK() ((void)0)
#else
#define NEEDS_A_LARGE_STACK() SKIP("a board's stack is too small")
#endif

#endif
