#include "kh_faults.h"

#include "../core/kh_bytes.h"
#include "../debug/kh_steps.h"

#ifdef KH_COMPILING_PARTS

/* ---- Faults ---------------------------------------------------------------------------------- */

KH_INLINE void describe_fault(kheap_fault_t *fault, kheap_error_t kind, const void *address)
{
    kh_clear(fault, sizeof *fault);
    fault->kind = kind;
    fault->address = address;
}

void kh_clear_fault(kheap_fault_t *fault, kheap_error_t kind, const void *address)
{
    describe_fault(fault, kind, address);
}

void kh_copy_fault(kheap_fault_t *to, const kheap_fault_t *from)
{
    kh_copy_bytes(to, from, sizeof *to);
}

KH_INLINE void raise_fault(kheap_t *heap, kheap_fault_t *fault)
{
    fault->heap = heap;
    const kh_lock_t lock = kh_lock(heap);
    const kh_hook_runner_t *runner = heap->runner;
    const void *hooks = heap->hooks;
    heap->errors++;
    heap->fault_address = fault->address;
    heap->fault_caller = fault->caller;
    heap->fault_kind = (uint8_t)fault->kind;
    kh_unlock(heap, lock);
    if (runner) {
        runner->report(heap, hooks, fault);
    }
}

KH_COLD void kh_raise_fault(kheap_t *heap, kheap_fault_t *fault)
{
    raise_fault(heap, fault);
}

KH_COLD void kh_raise(kheap_t *heap, const void *address, kheap_error_t kind, const void *caller)
{
    kheap_fault_t fault;
    describe_fault(&fault, kind, address);
    fault.caller = caller;
    raise_fault(heap, &fault);
}

#if KHEAP_HARDEN

KH_COLD void kh_leave_damaged(kheap_t *heap, kh_lock_t lock)
{
    const kheap_error_t damage = heap->core.damage;
    const void *address = heap->core.damage_address;
    heap->core.damage = KHEAP_OK;
    kh_unlock(heap, lock);
    kh_raise(heap, address, damage, NULL);
}

#endif

kheap_error_t kheap_last_fault(kheap_t *heap, kheap_fault_t *fault)
{
    const kh_lock_t lock = kh_lock(heap);
    kh_clear_fault(fault, (kheap_error_t)heap->fault_kind, heap->fault_address);
    fault->caller = heap->fault_caller;
    kh_unlock(heap, lock);
    fault->heap = heap;
    return fault->kind;
}

/* ---- Requests that find no room -------------------------------------------------------------- */

/* The shortage is noted before the hook runs, so that a dump from the hook explains it. */
KH_INLINE bool should_retry(kheap_t *heap, kh_request_t *request)
{
    if (!request->size) {
        return false;
    }
    if (!kh_is_over_budget(request) && kh_quarantine_yield(heap)) {
        return true;
    }
    kh_lock_t lock = kh_lock(heap);
    const kh_hook_runner_t *runner = heap->runner;
    const void *hooks = heap->hooks;
    heap->failed_size = request->size;
    heap->failed_free = heap->core.free;
    heap->failed_how = kh_how_failed(KHEAP_POOLS && heap->core.spare, request->region);
    kh_note_refusal(heap, request);
    kh_unlock(heap, lock);
    if (runner && runner->ask(heap, hooks, request)) {
        request->tries++;
        return true;
    }
    lock = kh_lock(heap);
    heap->failures += !kh_is_over_budget(request);
    kh_count_budget_failure(heap, request);
    kh_unlock(heap, lock);
    kh_announce(heap, request, KH_FAILED, NULL);
    return false;
}

KH_COLD bool kh_should_retry(kheap_t *heap, kh_request_t *request)
{
    return should_retry(heap, request);
}

KH_COLD bool kh_should_retry_plain(kheap_t *heap, void *pointer, size_t size, size_t tries)
{
    kh_request_t request;
    kh_describe(&request, pointer, size, kh_origin(NULL, KH_DIRECT, 0));
    request.tries = tries;
    return should_retry(heap, &request);
}

#endif
