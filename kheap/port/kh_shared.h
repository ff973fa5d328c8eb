/* What the two ports share, and know of each other. Each refers weakly to the other's names. */
#ifndef KH_PORT_SHARED_H
#define KH_PORT_SHARED_H

#include "../api/kh_port.h"

/* What was done to keep other tasks away. */
typedef enum { KH_NOT_PAUSED, KH_SCHEDULER_PAUSED, KH_CORES_PAUSED } kh_pause_t;

/* freertos.c: keeps other tasks out of a heap that has no lock of its own. */
kh_pause_t kh_pause_tasks(void);
void kh_resume_tasks(kh_pause_t pause);

/* freertos.c: tells the kernel's trace of a block, or of a request that got NULL. */
void kh_trace_to_kernel(kheap_t *heap, void *pointer, size_t wanted);

/* freertos.c: these pause and trace by themselves. No pointer or size is 0. */
void *kh_rtos_alloc(size_t size, kh_origin_t origin);
void *kh_rtos_resize(void *pointer, size_t size, kh_origin_t origin);
void kh_rtos_free(void *pointer, kh_origin_t origin);

/* libc.c: it is linked if this is. */
extern const char *const kheap_libc_port[];

/* An MPU kernel keeps its heap from unprivileged tasks, whose malloc would fault. libc.c defines
 * this name, and on such a kernel so does freertos.c, which makes it the linker's message. */
#define KH_CONFLICT_UNDER_MPU kheap_malloc_cannot_share_the_heap_of_an_MPU_kernel_leave_out_libc_c
extern const char KH_CONFLICT_UNDER_MPU;

#endif
