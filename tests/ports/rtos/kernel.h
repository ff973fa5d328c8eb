/* A stand-in for the kernel: it has one more task, and records what the heap tells it. */
#ifndef KERNEL_H
#define KERNEL_H

#include "task.h"

typedef struct {
    unsigned calls;
    void *pointer;
    size_t size;
} trace_t;

typedef struct {
    unsigned tasks;
    unsigned suspended; /* how deep */
    unsigned suspensions;
    unsigned failed_assertions;
    unsigned failure_hooks;
    trace_t allocation;
    trace_t free;
    unsigned broken_rules; /* a trace with the scheduler running, or the hook without */
    unsigned delayed_switches;
} kernel_t;

extern volatile kernel_t kernel;

/* From an interrupt: runs `task` at once, or when the scheduler is resumed. */
void kernel_switch_to(void (*task)(void));

#endif
