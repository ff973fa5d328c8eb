/* When a call goes wrong. To raise a fault is to count it, keep it as the last one, and pass it to
 * on_error. These functions are called without the lock, apart from kh_leave. */
#ifndef KH_FAULTS_H
#define KH_FAULTS_H

#include "../core/kh_sound.h"
#include "kh_heap.h"

void kh_clear_fault(kheap_fault_t *fault, kheap_error_t kind, const void *address);
void kh_copy_fault(kheap_fault_t *to, const kheap_fault_t *from);

void kh_raise_fault(kheap_t *heap, kheap_fault_t *fault);
void kh_raise(kheap_t *heap, const void *address, kheap_error_t kind, const void *caller);

/* After an attempt that found no room: gives whether to make another. If not, the request has
 * failed, and has been counted. */
bool kh_should_retry(kheap_t *heap, kh_request_t *request);

/* The same for a request that has no alignment or region. Without steps that is all said by three
 * numbers, so the request need not lie in memory while all goes well. */
bool kh_should_retry_plain(kheap_t *heap, void *pointer, size_t size, size_t tries);

KH_INLINE bool kh_may_retry(kheap_t *heap, kh_request_t *request, bool is_plain)
{
    return is_plain && !KH_HAS_STEPS
               ? kh_should_retry_plain(heap, request->pointer, request->size, request->tries++)
               : kh_should_retry(heap, request);
}

#if KHEAP_HARDEN
void kh_leave_damaged(kheap_t *heap, kh_lock_t lock);
#else
#define kh_leave_damaged(heap, lock) ((void)0)
#endif

/* Unlocks after a call into the core, and raises any damage that hardening met there. */
KH_INLINE void kh_leave(kheap_t *heap, kh_lock_t lock)
{
    if (KH_RARELY(kh_has_met_damage(&heap->core))) {
        kh_leave_damaged(heap, lock);
    } else {
        kh_unlock(heap, lock);
    }
}

#endif
