/* The part of the FreeRTOS scheduler that a heap uses. */
#ifndef TASK_H
#define TASK_H

#include "FreeRTOS.h"

/* No other task runs between these two, which nest. The caller must not block meanwhile. */
void vTaskSuspendAll(void);
BaseType_t xTaskResumeAll(void);

UBaseType_t uxTaskGetNumberOfTasks(void);

#endif
