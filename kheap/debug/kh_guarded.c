/* The debug build's steps around a call. */
#include "kh_steps.h"

#if defined(KH_COMPILING_PARTS) && KHEAP_DEBUG

/* ---- Blocks ---------------------------------------------------------------------------------- */

void kh_raise_with_chain(kheap_t *heap, kheap_fault_t *fault, const kh_chain_t *chain)
{
    const kh_lock_t lock = kh_lock(heap);
    heap->steps.fault_address = fault->address;
    heap->steps.trace.chain_of = 0;
    kh_copy_chain(&heap->steps.loose_chain, chain);
    kh_unlock(heap, lock);
    fault->caller = chain->callers[0];
    kh_raise_fault(heap, fault);
}

#if KHEAP_BUDGETS
/* The record's check leaves the budget out, since a hole's size takes its place. */
KH_UNCHECKED static kheap_error_t read_budget(const kheap_t *heap, kh_live_t *live)
{
    live->budget = ((const kh_record_t *)live->room)->budget;
    return kh_unless(live->budget <= heap->steps.budget_count, KHEAP_UNDERRUN);
}
#else
#define read_budget(heap, live) KHEAP_OK
#endif

/* A record that is live, and yet is no block of the core, is a reserved slot or has lost its tag.
 */
kheap_error_t kh_find_live(kheap_t *heap, const void *pointer, kh_live_t *live)
{
    live->room = kh_find_record(heap, pointer, &live->fault);
    if (!live->room) {
        return live->fault.kind;
    }
    live->size = live->fault.size;
    const kheap_error_t error = kh_locate(&heap->core, live->room, &live->place);
    live->fault.address = pointer;
    live->fault.kind = error == KHEAP_DOUBLE_FREE ? KHEAP_NOT_A_BLOCK
                       : error                    ? error
                                                  : read_budget(heap, live);
    return live->fault.kind;
}

KH_UNCHECKED void kh_guard_room(kheap_t *heap, kh_record_t *record, const kh_request_t *request,
                                size_t kept)
{
    kh_guard_write(record, kept, request->size, &request->chain);
    record->budget = kh_payer(request);
    const kh_lock_t lock = kh_lock(heap);
    kh_guard_open(heap, record);
    kh_unlock(heap, lock);
}

/* ---- Reserved slots. They skip the quarantine, which would eat into their number. ------------ */

void *kh_guard_slot(kheap_t *heap, void *slot, size_t size, const void *caller)
{
    kh_chain_t chain;
    kheap_fault_t fault;
    kh_capture_chain(&chain, caller);
    if (kh_guard_test_poison(heap, slot, &fault)) {
        kh_raise_with_chain(heap, &fault, &chain);
    }
    kh_guard_write(slot, 0, size, &chain);
    kh_lock_t lock = kh_lock(heap);
    kh_guard_open(heap, slot);
    kh_unlock(heap, lock);
    return kh_user_bytes(slot);
}

bool kh_unguard_slot(kheap_t *heap, void *pointer, const void *caller)
{
    kheap_fault_t fault;
    kh_chain_t chain;
    kh_capture_chain(&chain, caller);
    kh_lock_t lock = kh_lock(heap);
    kh_record_t *record = kh_find_record(heap, pointer, &fault);
    if (!record) {
        kh_unlock(heap, lock);
        kh_raise_with_chain(heap, &fault, &chain);
        return false;
    }
    kh_guard_close(heap, record);
    kh_unlock(heap, lock);
    kh_guard_poison(record, fault.size, &chain);
    return true;
}

#endif
