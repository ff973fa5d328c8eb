/* The contract between the FreeRTOS kernel and its heap. A test sets options with -D. */
#ifndef FREERTOS_H
#define FREERTOS_H

#include <stddef.h>
#include <stdint.h>

/* The version to stand in for, as major * 100 + minor. The main branch has KERNEL_MAIN_BRANCH too:
 * it goes on calling itself 11.1, as do forks that lack its later changes. */
#ifndef KERNEL_VERSION
#define KERNEL_VERSION 1102
#endif

#if KERNEL_VERSION >= 1102 || defined(KERNEL_MAIN_BRANCH)
#define KERNEL_LOCKS_TAKE_A_CORE
#define traceENTER_xQueueCreateSetStatic(length)
#endif

/* ---- What the kernel gives its heap ---------------------------------------------------------- */

#ifndef configSUPPORT_DYNAMIC_ALLOCATION
#define configSUPPORT_DYNAMIC_ALLOCATION 1
#endif
#ifndef configAPPLICATION_ALLOCATED_HEAP
#define configAPPLICATION_ALLOCATED_HEAP 0
#endif
#ifndef configUSE_MALLOC_FAILED_HOOK
#define configUSE_MALLOC_FAILED_HOOK 1
#endif
#ifndef portBYTE_ALIGNMENT
#define portBYTE_ALIGNMENT 8
#endif
#ifndef configMINIMAL_STACK_SIZE
#define configMINIMAL_STACK_SIZE ((unsigned short)512)
#endif
#ifndef portUSING_MPU_WRAPPERS
#define portUSING_MPU_WRAPPERS 0
#endif

#if KERNEL_VERSION >= 1100 && !defined(configNUMBER_OF_CORES)
#define configNUMBER_OF_CORES 1
#endif
#if configNUMBER_OF_CORES > 1 || configNUM_CORES > 1
#define KERNEL_IS_SMP 1
#else
#define KERNEL_IS_SMP 0
#endif

#define INCLUDE_xTaskGetCurrentTaskHandle (KERNEL_VERSION >= 1005)
#ifndef INCLUDE_xTaskGetSchedulerState
#define INCLUDE_xTaskGetSchedulerState 1
#endif
#define PRIVILEGED_DATA

#include "portmacro.h"

/* The kernel's defaults for these three are empty. Otherwise kernel.c records their use. */
#ifdef KERNEL_WITHOUT_MACROS
#define configASSERT(condition)
#else
#define configASSERT(condition) ((condition) ? (void)0 : kernel_assertion_failed())
#endif

#if !defined(KERNEL_WITHOUT_MACROS) && !defined(KERNEL_WITHOUT_TRACE)
#define traceMALLOC(pointer, size) kernel_trace_malloc(pointer, size)
#define traceFREE(pointer, size)   kernel_trace_free(pointer, size)
#else
#define traceMALLOC(pointer, size)
#define traceFREE(pointer, size)
#endif

void kernel_assertion_failed(void);
void kernel_trace_malloc(void *pointer, size_t size);
void kernel_trace_free(void *pointer, size_t size);

/* The heap calls this after a request has failed, with the scheduler running. */
void vApplicationMallocFailedHook(void);

/* ---- What the heap gives the kernel and the application -------------------------------------- */

void *pvPortMalloc(size_t size);
void *pvPortCalloc(size_t count, size_t size);
void vPortFree(void *pointer);

size_t xPortGetFreeHeapSize(void);
size_t xPortGetMinimumEverFreeHeapSize(void);
void xPortResetHeapMinimumEverFreeHeapSize(void);

#if KERNEL_VERSION >= 1003
typedef struct {
    size_t xAvailableHeapSpaceInBytes;
    size_t xSizeOfLargestFreeBlockInBytes;
    size_t xSizeOfSmallestFreeBlockInBytes;
    size_t xNumberOfFreeBlocks;
    size_t xMinimumEverFreeBytesRemaining;
    size_t xNumberOfSuccessfulAllocations;
    size_t xNumberOfSuccessfulFrees;
} HeapStats_t;

void vPortGetHeapStats(HeapStats_t *stats);
#endif

/* A region of size 0 ends the list. */
typedef struct {
    uint8_t *pucStartAddress;
    size_t xSizeInBytes;
} HeapRegion_t;

void vPortDefineHeapRegions(const HeapRegion_t *regions);

/* The first changes nothing. The second forgets all blocks, regions and counts. */
void vPortInitialiseBlocks(void);
void vPortHeapResetState(void);

#endif
