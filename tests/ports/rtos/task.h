/* The part of the FreeRTOS scheduler that a heap uses. */
#ifndef TASK_H
#define TASK_H

#include "FreeRTOS.h"

#define tskKERNEL_VERSION_MAJOR (KERNEL_VERSION / 100)
#define tskKERNEL_VERSION_MINOR (KERNEL_VERSION % 100)

/* It is the address of a block from pvPortMalloc, which is freed when the task is deleted. */
typedef struct tskTaskControlBlock *TaskHandle_t;

/* Until the scheduler starts, this is the task that will run first. */
#if INCLUDE_xTaskGetCurrentTaskHandle
TaskHandle_t xTaskGetCurrentTaskHandle(void);
#endif

/* No other task runs between these two, which nest. The caller must not block meanwhile.
 * xTaskResumeAll has a critical section of its own. */
void vTaskSuspendAll(void);
BaseType_t xTaskResumeAll(void);

UBaseType_t uxTaskGetNumberOfTasks(void);

#define taskSCHEDULER_SUSPENDED   0
#define taskSCHEDULER_NOT_STARTED 1
#define taskSCHEDULER_RUNNING     2
#if INCLUDE_xTaskGetSchedulerState || configUSE_TIMERS
BaseType_t xTaskGetSchedulerState(void);
#endif

/* An interrupt handler must not enter, but on most processors no assertion says so. The last exit
 * unmasks interrupts, whatever the mask was before. On one core, until the scheduler starts, it
 * leaves them masked. */
void taskENTER_CRITICAL(void);
void taskEXIT_CRITICAL(void);

#if KERNEL_IS_SMP
UBaseType_t taskENTER_CRITICAL_FROM_ISR(void);
void taskEXIT_CRITICAL_FROM_ISR(UBaseType_t mask);
#endif

#endif
