/* A stand-in for the kernel. It treats its heap as the real one does, and records what it is told.
 */
#ifndef KERNEL_H
#define KERNEL_H

#include "task.h"

#include <stdbool.h>

typedef struct {
    unsigned calls;
    void *pointer;
    size_t size;
} trace_t;

typedef struct {
    unsigned tasks;
    bool is_before_start;
    unsigned suspended; /* how deep */
    unsigned suspensions;
    unsigned failed_assertions;
    unsigned failure_hooks;
    trace_t allocation;
    trace_t free;
    /* A trace that another task could interrupt, a hook that none can, or a critical section in an
     * interrupt. */
    unsigned broken_rules;
    void (*on_assertion)(void); /* what the application's macros do besides */
    void (*on_trace)(void);
    void (*delayed_switch)(void); /* runs when the scheduler is resumed */
    unsigned delayed_switches;
} kernel_t;

extern volatile kernel_t kernel;

struct tskTaskControlBlock {
    void *stack_pointer;
    TaskHandle_t next; /* the tasks form a ring */
};

extern struct tskTaskControlBlock kernel_main_task;
extern TaskHandle_t volatile pxCurrentTCB;

/* ---- tasks.c, on a Cortex-M3 or above: main is one task, and there may be more ----------------
 */

/* The new task is the next to run after main. Its function must not return. */
TaskHandle_t kernel_create_task(void (*function)(void), void *stack, size_t stack_size);

/* From main. The task stops for good, wherever it is. */
void kernel_delete_task(TaskHandle_t task);

/* These switch to the next task, or to a chosen one, as soon as the mask and the scheduler allow.
 */
void kernel_yield(void);
void kernel_switch_to(TaskHandle_t task);

/* Makes a timer call kernel_yield once, after so many ticks. With 0, it never does. */
void kernel_yield_after(uint32_t ticks);

/* Runs `hook` where the kernel runs vApplicationStackOverflowHook: inside the switch, which is an
 * interrupt handler, with interrupts masked. */
void kernel_run_in_switch(void (*hook)(void));

/* Runs `handler` as the interrupt of a device, at a priority that may call the kernel. */
void kernel_run_in_interrupt(void (*handler)(void));

#endif
