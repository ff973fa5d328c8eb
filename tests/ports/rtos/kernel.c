#include "kernel.h"

#include <stdatomic.h>

volatile kernel_t kernel = {.tasks = 2};

struct tskTaskControlBlock kernel_main_task = {.next = &kernel_main_task};
TaskHandle_t volatile pxCurrentTCB = &kernel_main_task;

static void require(bool condition)
{
    if (!condition) {
        kernel_assertion_failed();
    }
}

/* ---- The two locks of the SMP kernel, which a core may take again while it holds them -------- */

typedef struct {
    atomic_ulong owner; /* the core's number plus one */
    unsigned depth;
} core_lock_t;

static core_lock_t task_lock;
static core_lock_t interrupt_lock;

#if KERNEL_IS_SMP

static void take(core_lock_t *lock)
{
    const unsigned long self = port_core() + 1;
    while (lock->owner != self) {
        unsigned long nobody = 0;
        atomic_compare_exchange_weak(&lock->owner, &nobody, self);
    }
    lock->depth++;
}

static void give(core_lock_t *lock)
{
    if (--lock->depth == 0) {
        lock->owner = 0;
    }
}

void port_take_task_lock(BaseType_t core)
{
    require(port_mask() && (UBaseType_t)core == port_core());
    /* The kernel takes this lock first. The other order can deadlock. */
    require(interrupt_lock.owner != port_core() + 1 || task_lock.owner == port_core() + 1);
    take(&task_lock);
}

void port_give_task_lock(BaseType_t core)
{
    require(task_lock.owner == (UBaseType_t)core + 1);
    give(&task_lock);
}

#else
#define take(lock) (void)(lock)
#define give(lock) (void)(lock)
#endif

/* ---- Critical sections ----------------------------------------------------------------------- */

static volatile unsigned nesting[2];

void taskENTER_CRITICAL(void)
{
    port_raise_mask();
    if (nesting[port_core()]++ == 0) {
        take(&task_lock);
        take(&interrupt_lock);
        kernel.broken_rules += port_exception() != 0;
    }
}

void taskEXIT_CRITICAL(void)
{
    if (--nesting[port_core()] == 0) {
        give(&interrupt_lock);
        give(&task_lock);
        port_set_mask(kernel.tasks ? 0 : portKERNEL_MASK);
    }
}

#if KERNEL_IS_SMP

UBaseType_t taskENTER_CRITICAL_FROM_ISR(void)
{
    require(port_mask() || port_exception()); /* or the task could move to another core */
    const UBaseType_t mask = port_raise_mask();
    if (nesting[port_core()]++ == 0) {
        take(&interrupt_lock);
    }
    return mask;
}

void taskEXIT_CRITICAL_FROM_ISR(UBaseType_t mask)
{
    if (--nesting[port_core()] == 0) {
        give(&interrupt_lock);
        port_set_mask(mask);
    }
}

#endif

/* ---- The scheduler --------------------------------------------------------------------------- */

void vTaskSuspendAll(void)
{
    const UBaseType_t mask = KERNEL_IS_SMP ? port_raise_mask() : port_mask();
    require(!KERNEL_IS_SMP || !nesting[port_core()]);
    take(&task_lock);
    kernel.suspended++;
    kernel.suspensions++;
    port_set_mask(mask);
}

BaseType_t xTaskResumeAll(void)
{
    taskENTER_CRITICAL();
    require(kernel.suspended);
    give(&task_lock);
    if (--kernel.suspended == 0 && kernel.delayed_switch) {
        kernel.delayed_switch();
        kernel.delayed_switch = NULL;
    }
    taskEXIT_CRITICAL();
    return 0;
}

BaseType_t xTaskGetSchedulerState(void)
{
    if (kernel.is_before_start) {
        return taskSCHEDULER_NOT_STARTED;
    }
    return kernel.suspended ? taskSCHEDULER_SUSPENDED : taskSCHEDULER_RUNNING;
}

UBaseType_t uxTaskGetNumberOfTasks(void)
{
    return kernel.tasks;
}

/* Each core has one task of its own. */
TaskHandle_t xTaskGetCurrentTaskHandle(void)
{
    static struct tskTaskControlBlock second_cores_task;
    return port_core() ? &second_cores_task : pxCurrentTCB;
}

/* What an unprivileged task of an MPU kernel calls. */

TaskHandle_t MPU_xTaskGetCurrentTaskHandle(void)
{
    return xTaskGetCurrentTaskHandle();
}

BaseType_t MPU_xTaskGetSchedulerState(void)
{
    return xTaskGetSchedulerState();
}

/* ---- What the heap tells it ------------------------------------------------------------------ */

void kernel_assertion_failed(void)
{
    kernel.failed_assertions++;
    if (kernel.on_assertion) {
        kernel.on_assertion();
    }
}

static void record(volatile trace_t *trace, void *pointer, size_t size)
{
    const bool is_masked = port_mask() || port_primask();
    kernel.broken_rules += kernel.tasks && !kernel.suspended && !is_masked && !port_exception();
    trace->calls++;
    trace->pointer = pointer;
    trace->size = size;
    if (kernel.on_trace) {
        kernel.on_trace();
    }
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
