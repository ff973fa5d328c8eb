#include "kernel.h"

#include <stdatomic.h>
#include <stdbool.h>

volatile kernel_t kernel = {.tasks = 2};

static void (*volatile waiting_task)(void);
static volatile bool in_other_task;

static void run_waiting_task(void)
{
    in_other_task = true;
    void (*task)(void) = waiting_task;
    waiting_task = NULL;
    if (task) {
        task();
    }
    in_other_task = false;
}

void kernel_switch_to(void (*task)(void))
{
    if (in_other_task) {
        return;
    }
    waiting_task = task;
    if (kernel.suspended) {
        kernel.delayed_switches++;
    } else {
        run_waiting_task();
    }
}

void vTaskSuspendAll(void)
{
    kernel.suspended++;
    kernel.suspensions++;
    atomic_signal_fence(memory_order_seq_cst);
}

BaseType_t xTaskResumeAll(void)
{
    atomic_signal_fence(memory_order_seq_cst);
    if (--kernel.suspended == 0 && !in_other_task) {
        run_waiting_task();
    }
    return 0;
}

UBaseType_t uxTaskGetNumberOfTasks(void)
{
    return kernel.tasks;
}

void kernel_assertion_failed(void)
{
    kernel.failed_assertions++;
}

static void record(volatile trace_t *trace, void *pointer, size_t size)
{
    kernel.broken_rules += !kernel.suspended;
    trace->calls++;
    trace->pointer = pointer;
    trace->size = size;
}

void kernel_trace_malloc(void *pointer, size_t size)
{
    record(&kernel.allocation, pointer, size);
}

void kernel_trace_free(void *pointer, size_t size)
{
    record(&kernel.free, pointer, size);
}

void vApplicationMallocFailedHook(void)
{
    kernel.broken_rules += kernel.suspended;
    kernel.failure_hooks++;
}
