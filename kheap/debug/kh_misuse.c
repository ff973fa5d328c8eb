/* The debug build: saying exactly what is wrong with a pointer. */
#include "kh_guard.h"
#include "../api/kh_faults.h"

#if defined(KH_COMPILING_PARTS) && KHEAP_DEBUG

/* The nearest live record that starts at or below an address of the region, or NULL. */
static const kh_record_t *record_below(kheap_t *heap, const kh_region_t *region, uintptr_t address)
{
    for (; address >= (uintptr_t)region->base; address -= KH_ALIGN) {
        const kh_record_t *record = kh_live_record(heap, address);
        if (record) {
            return record;
        }
    }
    return NULL;
}

bool kh_recall_live_block(kheap_t *heap, const kh_region_t *region, kheap_fault_t *facts)
{
    uintptr_t address = (uintptr_t)facts->address;
    const kh_record_t *record = record_below(heap, region, address / KH_ALIGN * KH_ALIGN);
    return record && kh_guard_describe(heap, record, facts) &&
           address - (uintptr_t)record < facts->size + KH_OVERHEAD;
}

/* A freed block's record lasts until its memory is used again. */
static void describe_freed_block(kheap_t *heap, const kh_region_t *region, kheap_fault_t *fault)
{
    uintptr_t address = (uintptr_t)fault->address - KH_FRONT;
    if (kh_region_holds(region, (const void *)address)) {
        kh_guard_describe(heap, (const kh_record_t *)kh_before(fault->address, KH_FRONT), fault);
    }
}

static void diagnose(kheap_t *heap, const void *pointer, kheap_fault_t *fault)
{
    size_t misalignment = (uintptr_t)pointer % KH_ALIGN;
    const kh_region_t *region =
        kh_region_of(&heap->core, (const void *)((uintptr_t)pointer - misalignment));
    kh_clear_fault(fault, misalignment ? KHEAP_MISALIGNED : KHEAP_NOT_A_BLOCK, pointer);
    if (region && kh_recall_live_block(heap, region, fault)) {
        return;
    }
    if (misalignment || !region) {
        kh_clear_fault(fault, misalignment ? KHEAP_MISALIGNED : KHEAP_FOREIGN_POINTER, pointer);
        return;
    }
    kh_clear_fault(fault, KHEAP_DOUBLE_FREE, pointer);
    describe_freed_block(heap, region, fault);
}

kh_record_t *kh_find_record(kheap_t *heap, const void *pointer, kheap_fault_t *fault)
{
    kh_record_t *record = kh_live_record(heap, (uintptr_t)pointer - KH_FRONT);
    if (!record) {
        diagnose(heap, pointer, fault);
        return NULL;
    }
    return kh_guard_test(heap, record, fault) ? NULL : record;
}

#endif
