/* What the files in port/ may use beyond the public calls: the functions of kh_calls.h, which know
 * where a call came from, and the ones below. A port reads no field of the heap. */
#ifndef KH_PORT_H
#define KH_PORT_H

#include "../core/kh_bytes.h"
#include "kh_agree.h"
#include "kh_calls.h"
#include "kh_hooks.h"

/* The region that the linker script gives, which may be empty. The names are weak, so that firmware
 * which has none links. */
#if KH_HAS_WEAK
extern char __kheap_start[], __kheap_end[];
#ifndef KH_NEEDS_LINKER_REGION
#pragma weak __kheap_start
#pragma weak __kheap_end
#endif
#define KH_LINKER_REGION      __kheap_start
#define KH_LINKER_REGION_SIZE kh_distance(__kheap_start, __kheap_end)
#else
#define KH_LINKER_REGION      NULL
#define KH_LINKER_REGION_SIZE ((size_t)0)
#endif

/* Makes the default heap, unless there is one. Gives whether this call made it. */
bool kh_start_default_heap_in(void *memory, size_t size);

/* Starts the default heap if it can, and gives it. The library's definition is weak: a port that
 * has memory of its own replaces it. */
kheap_t *kh_start_default_heap(void);

/* The default heap, or NULL if it has not started. */
KH_INLINE kheap_t *kh_started_heap(void)
{
    return kh_published(&kh_default_heap);
}

KH_INLINE void kh_drop_default_heap(void)
{
    kh_default_heap = NULL;
}

/* As kheap_default. */
KH_INLINE kheap_t *kh_default(void)
{
    kheap_t *heap = kh_started_heap();
    return KH_LIKELY(heap) ? heap : kh_start_default_heap();
}

/* Gives a new heap a port's own reaction to faults, until the program sets hooks. */
KH_INLINE void kh_set_runner(kheap_t *heap, const kh_hook_runner_t *runner)
{
    const kh_lock_t lock = kh_lock(heap);
    heap->runner = heap->runner ? heap->runner : runner;
    kh_unlock(heap, lock);
}

/* As kheap_forget_task, for any pointer. It is quick if the heap knows no task, and links no code
 * of hooks. The first look needs no lock, since a task that has ended leaves no new notes. */
KH_INLINE void kh_forget_if_task(kheap_t *heap, const void *pointer)
{
    if (KH_RARELY(heap->runs[0].hook)) {
        const kh_hook_runner_t *runner = *(const kh_hook_runner_t *const volatile *)&heap->runner;
        if (runner) {
            runner->forget(heap, pointer);
        }
    }
    if (kh_has_ties(heap)) {
        kh_untie_task(heap, pointer);
    }
}

/* All bytes that no live block or slot has. It falls with each allocation, and a free brings it
 * back exactly. kheap_min_free_bytes is never above it. Bounded. */
size_t kh_exact_free_bytes(kheap_t *heap);

#endif
