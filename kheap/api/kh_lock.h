/* The lock that KHEAP_LOCK chooses. Leaving it restores what entering found. */
#ifndef KH_LOCK_H
#define KH_LOCK_H

#include "../core/kh_compiler.h"

typedef uintptr_t kh_lock_t;

#if KHEAP_LOCK == KHEAP_LOCK_NONE

#define kh_lock(heap)          ((void)(heap), (kh_lock_t)0)
#define kh_unlock(heap, state) ((void)(heap), (void)(state))

#elif KHEAP_LOCK == KHEAP_LOCK_USER

#define kh_lock(heap)          kheap_lock(heap)
#define kh_unlock(heap, state) kheap_unlock(heap, state)

#else

#include "kh_interrupts.h"

#define kh_lock(heap)          ((void)(heap), kh_mask_interrupts())
#define kh_unlock(heap, state) ((void)(heap), kh_restore_interrupts(state))

#endif

/* The older Arm cores have no barrier instruction, so a fence would call __sync_synchronize, which
 * bare-metal toolchains lack. With Clang, so would a signal fence. With a single core, only the
 * compiler needs holding back. */
#if !KH_GNU
#define KH_FENCE(order) ((void)0)
#elif defined(__arm__) &&                                                                          \
    (__ARM_ARCH < 6 || (__ARM_ARCH == 6 && defined(__thumb__) && !defined(__ARM_ARCH_6M__)))
#define KH_FENCE(order) __asm__ volatile("" : : : "memory")
#else
#define KH_FENCE(order) __atomic_thread_fence(order)
#endif

/* A heap's address that may be read without the lock, by another core, which must then see the heap
 * whole. Spelt out after the heap's structure, the same type can crash GCC 12 under LTO. */
typedef kheap_t *volatile kh_shared_heap_t;

/* These use fences, because for a Cortex-M0 Clang turns an atomic load into a call. */
KH_INLINE void kh_publish(kh_shared_heap_t *place, kheap_t *heap)
{
    KH_FENCE(__ATOMIC_RELEASE);
    *place = heap;
}

KH_INLINE kheap_t *kh_published(const kh_shared_heap_t *place)
{
    kheap_t *heap = *place;
    if (KHEAP_LOCK == KHEAP_LOCK_USER) {
        KH_FENCE(__ATOMIC_ACQUIRE);
    }
    return heap;
}

#endif
