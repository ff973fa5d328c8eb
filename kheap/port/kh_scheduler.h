/* The FreeRTOS kernel, and how to keep its other tasks away from any context. */
#ifndef KH_SCHEDULER_H
#define KH_SCHEDULER_H

/* With an MPU, the port is part of the kernel, and calls it without the wrappers. */
#define MPU_WRAPPERS_INCLUDED_FROM_API_FILE
#include "FreeRTOS.h"
#include "task.h"
#undef MPU_WRAPPERS_INCLUDED_FROM_API_FILE

#include "kh_preemption.h"
#include "kh_shared.h"

#define IS_EMPTY(call) (sizeof KH_SPELLING(call) == 1)
#define HAS_ASSERTIONS (!IS_EMPTY(configASSERT(0)))

/* A handler of failed assertions may print, and so come back to the same place. */
#define ASSERT_UNLESS_NESTED(condition)                                                            \
    do {                                                                                           \
        PRIVILEGED_DATA static volatile bool is_asserting;                                         \
        if (HAS_ASSERTIONS && !is_asserting) {                                                     \
            is_asserting = true;                                                                   \
            configASSERT(condition);                                                               \
            is_asserting = false;                                                                  \
        }                                                                                          \
    } while (0)

/* ---- What differs between kernels ------------------------------------------------------------ */

#ifdef tskKERNEL_VERSION_MAJOR
#define KERNEL_IS_BEFORE(major, minor)                                                             \
    (tskKERNEL_VERSION_MAJOR * 100 + tskKERNEL_VERSION_MINOR < (major)*100 + (minor))
#else
#define KERNEL_IS_BEFORE(major, minor) 0
#endif

/* The SMP kernel had the second name before it joined the main line. */
#if (defined(configNUMBER_OF_CORES) && configNUMBER_OF_CORES > 1) ||                               \
    (defined(configNUM_CORES) && configNUM_CORES > 1)
#define HAS_SEVERAL_CORES 1
#else
#define HAS_SEVERAL_CORES 0
#endif

#if HAS_SEVERAL_CORES && defined(portGET_TASK_LOCK)
/* The lock that vTaskSuspendAll takes. Since 11.2 it is told the core. The main branch and its
 * forks go on calling themselves 11.1, so there a trace macro of the same age tells them apart. */
#if KERNEL_IS_BEFORE(11, 2) && !defined(traceENTER_xQueueCreateSetStatic)
#define pause_other_cores()  portGET_TASK_LOCK()
#define resume_other_cores() portRELEASE_TASK_LOCK()
#else
#define pause_other_cores()  portGET_TASK_LOCK((BaseType_t)portGET_CORE_ID())
#define resume_other_cores() portRELEASE_TASK_LOCK((BaseType_t)portGET_CORE_ID())
#endif
#else
#define pause_other_cores()  ((void)0)
#define resume_other_cores() ((void)0)
#endif

/* An unprivileged task may use a heap of its own, and must then ask through the wrappers. */
#if defined(portUSING_MPU_WRAPPERS) && portUSING_MPU_WRAPPERS
#define HAS_MPU            1
#define FOR_ANY_TASK(name) MPU_##name
BaseType_t MPU_xTaskGetSchedulerState(void);
TaskHandle_t MPU_xTaskGetCurrentTaskHandle(void);
#else
#define HAS_MPU            0
#define FOR_ANY_TASK(name) name
#endif

#if (defined(INCLUDE_xTaskGetSchedulerState) && INCLUDE_xTaskGetSchedulerState) ||                 \
    (defined(configUSE_TIMERS) && configUSE_TIMERS)
#define is_scheduler_suspended() (xTaskGetSchedulerState() == taskSCHEDULER_SUSPENDED)
#else
#define is_scheduler_suspended() false
#endif

/* Until the scheduler starts, the kernel's current task is the one that will run first. That one
 * must not pay for what `main` allocates. */
#if !KHEAP_BUDGETS
#define is_before_start() false
#elif defined(INCLUDE_xTaskGetSchedulerState) && INCLUDE_xTaskGetSchedulerState
#define is_before_start() (FOR_ANY_TASK(xTaskGetSchedulerState)() == taskSCHEDULER_NOT_STARTED)
#else
#error "KHEAP_BUDGETS needs INCLUDE_xTaskGetSchedulerState set to 1 in FreeRTOSConfig.h"
#endif

#if (defined(INCLUDE_xTaskGetCurrentTaskHandle) && INCLUDE_xTaskGetCurrentTaskHandle) ||           \
    (defined(configNUMBER_OF_CORES) && configNUMBER_OF_CORES > 1)
#define current_task() FOR_ANY_TASK(xTaskGetCurrentTaskHandle)()
#elif HAS_MPU || HAS_SEVERAL_CORES
#define current_task() NULL
#else
extern void *volatile pxCurrentTCB __attribute__((weak));
#define current_task() (&pxCurrentTCB ? pxCurrentTCB : NULL)
#endif

/* ---- Pausing --------------------------------------------------------------------------------- */

/* An interrupt may have stopped a task inside the heap, so it must not call. It is spared only
 * behind a mask, where a handler of failed assertions prints its last words. */
static KH_COLD void assert_no_interrupt(void)
{
    ASSERT_UNLESS_NESTED(!kh_is_in_interrupt() ||
                         (kh_interrupt_mask() && !is_scheduler_suspended()));
}

/* No task can take this core from a caller that has masked interrupts, or that handles an
 * exception. Resuming the scheduler there would drop the mask, or fail an assertion of the
 * kernel's. */
KH_INLINE kh_pause_t pause_without_scheduler(void)
{
    if (HAS_ASSERTIONS && KH_CORTEX_M) {
        assert_no_interrupt();
    }
    pause_other_cores();
    return HAS_SEVERAL_CORES ? KH_CORES_PAUSED : KH_NOT_PAUSED;
}

/* On a Cortex-M, the first call into the kernel leaves interrupts masked until the scheduler
 * starts. A malloc in a constructor, or in the board's set-up, must not be that call. */
KH_INLINE kh_pause_t pause_tasks(void)
{
    if (uxTaskGetNumberOfTasks() == 0) {
        return KH_NOT_PAUSED;
    }
    if (KH_RARELY(!kh_can_be_preempted())) {
        return pause_without_scheduler();
    }
    vTaskSuspendAll();
    return KH_SCHEDULER_PAUSED;
}

KH_INLINE void resume_tasks(kh_pause_t pause)
{
    if (KH_LIKELY(pause == KH_SCHEDULER_PAUSED)) {
        (void)xTaskResumeAll();
    } else if (pause == KH_CORES_PAUSED) {
        resume_other_cores();
    }
}

#endif
