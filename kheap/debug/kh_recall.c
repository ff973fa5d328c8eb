/* The debug build: reading records without the lock, as a fault handler must. A record may be
 * changing meanwhile, so its check is tested after it was read. */
#include "../api/kh_faults.h"
#include "kh_guard.h"

#if defined(KH_COMPILING_PARTS) && KHEAP_DEBUG

/* The memory of an old fault may have been given back since. */
static bool is_in_heap(kheap_t *heap, const kh_record_t *record)
{
    const kh_region_t *region = kh_region_of(&heap->core, record);
    return region && kh_distance(record, kh_region_end(region)) >= KH_FRONT;
}

KH_UNCHECKED void kh_recall_chains(const kheap_fault_t *fault, kh_chain_t *allocated_by,
                                   kh_chain_t *freed_by)
{
    kheap_fault_t now;
    now.sequence = 0;
    now.freed_by = NULL;
    const kh_record_t *record = (const kh_record_t *)((uintptr_t)fault->block - KH_FRONT);
    if (fault->heap && fault->sequence && is_in_heap(fault->heap, record)) {
        kh_copy_chain(allocated_by, &record->allocated_by);
        kh_copy_chain(freed_by, &record->freed_by);
        kh_guard_describe(fault->heap, record, &now);
    }
    if (!now.sequence || now.sequence != fault->sequence) {
        kh_start_chain(allocated_by, fault->allocated_by);
        now.freed_by = NULL;
    }
    if (!now.freed_by || now.freed_by != fault->freed_by) {
        kh_start_chain(freed_by, fault->freed_by);
    }
}

void kh_recall_finder(const kheap_fault_t *fault, kh_chain_t *found_by)
{
    kh_start_chain(found_by, fault->caller);
    if (!fault->heap) {
        return;
    }
    const kh_step_state_t *state = &fault->heap->steps;
    if (state->fault_address == fault->address && state->loose_chain.callers[0] == fault->caller) {
        kh_copy_chain(found_by, &state->loose_chain);
    }
}

/* The nearest record below is that of the last block there. An older one may have been larger, but
 * its memory has been used again. */
bool kh_recall_freed_block(kheap_t *heap, const void *floor, uintptr_t address,
                           kheap_fault_t *facts)
{
    const uintptr_t end = (uintptr_t)kh_region_end(kh_region_of(&heap->core, floor));
    uintptr_t start = kh_min(address / KH_ALIGN * KH_ALIGN, end - KH_FRONT);
    for (; start >= (uintptr_t)floor; start -= KH_ALIGN) {
        if (kh_guard_describe(heap, (const kh_record_t *)start, facts) && facts->freed_by) {
            return address - start < kh_round_up(facts->size + KH_OVERHEAD, KH_ALIGN);
        }
    }
    return false;
}

#endif
