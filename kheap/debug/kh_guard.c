/* Writing and testing records, guards and poison. */
#include "kh_guard.h"

#include "../api/kh_faults.h"
#include "../core/kh_layout.h"

#if defined(KH_COMPILING_PARTS) && KHEAP_DEBUG

/* Odd, and far from any address, so that a pointer read from such bytes faults at once. */
#define NEW_BYTE   0xcdU
#define GUARD_BYTE 0xfdU
#define FREED_BYTE 0xddU

#define FRONT_GUARD_BYTES (KH_FRONT - offsetof(kh_record_t, guard))

KH_UNCHECKED static void paint(uint8_t *bytes, uint8_t value, size_t length)
{
    for (; length; length--) {
        *bytes++ = value;
        KH_KEEP_LOOP();
    }
}

/* The first byte that is not `value`, or NULL. */
KH_UNCHECKED static const uint8_t *find_other(const uint8_t *bytes, uint8_t value, size_t length)
{
    for (; length; length--, bytes++) {
        if (*bytes != value) {
            return bytes;
        }
    }
    return NULL;
}

KH_UNCHECKED static uint32_t check_of(const kh_record_t *record)
{
    const uintptr_t sum = (uintptr_t)record + 3 * kh_hash_chain(&record->allocated_by) +
                          5 * kh_hash_chain(&record->freed_by);
    return (uint32_t)(sum ^ sum >> 16 >> 16) + 7 * record->size + 9 * record->sequence;
}

KH_UNCHECKED void kh_guard_write(kh_record_t *record, size_t kept, size_t size,
                                 const kh_chain_t *chain)
{
    uint8_t *bytes = kh_user_bytes(record);
    record->newer = NULL;
    record->link_seal = 0;
    record->budget = 0;
    kh_copy_chain(&record->allocated_by, chain);
    kh_start_chain(&record->freed_by, NULL);
    record->size = (uint32_t)size;
    paint(record->guard, GUARD_BYTE, FRONT_GUARD_BYTES);
    paint(bytes + kept, NEW_BYTE, size - kept);
    paint(bytes + size, GUARD_BYTE, KH_GUARD_BYTES);
}

KH_UNCHECKED void kh_guard_poison(kh_record_t *record, size_t size, const kh_chain_t *chain)
{
    record->size = (uint32_t)size;
    kh_copy_chain(&record->freed_by, chain);
    record->check = check_of(record);
    paint(kh_user_bytes(record), FREED_BYTE, size);
}

KH_UNCHECKED void kh_guard_new_slot(void *slot, size_t size)
{
    kh_chain_t nobody;
    kh_start_chain(&nobody, NULL);
    kh_guard_write(slot, size, size, &nobody);
    ((kh_record_t *)slot)->sequence = 0;
    kh_guard_poison(slot, size, &nobody);
}

/* ---- Which records are live -------------------------------------------------------------------
 */

static uintptr_t granule_of(const kh_region_t *region, uintptr_t address)
{
    return (address - (uintptr_t)region->base) / KH_ALIGN;
}

static void flip_mark(kheap_t *heap, const kh_record_t *record)
{
    kh_region_t *region = kh_region_of(&heap->core, record);
    uintptr_t granule = granule_of(region, (uintptr_t)record);
    kh_marks(region)[granule / 8] ^= (uint8_t)(1U << granule % 8);
}

KH_UNCHECKED void kh_guard_open(kheap_t *heap, kh_record_t *record)
{
    record->sequence = ++heap->steps.sequence;
    record->check = check_of(record);
    flip_mark(heap, record);
    KH_UNPOISON(kh_user_bytes(record), record->size);
}

KH_UNCHECKED void kh_guard_close(kheap_t *heap, const kh_record_t *record)
{
    flip_mark(heap, record);
    KH_POISON(kh_user_bytes(record), kh_round_up(record->size, KH_ALIGN));
}

kh_record_t *kh_live_record(kheap_t *heap, uintptr_t address)
{
    const kh_region_t *region = kh_region_of(&heap->core, (const void *)address);
    if (!region) {
        return NULL;
    }
    uintptr_t granule = granule_of(region, address);
    if (!(kh_marks(region)[granule / 8] & 1U << granule % 8)) {
        return NULL;
    }
    return kh_after(region->base, granule * KH_ALIGN);
}

/* ---- Testing --------------------------------------------------------------------------------- */

KH_UNCHECKED bool kh_guard_describe(kheap_t *heap, const kh_record_t *record, kheap_fault_t *fault)
{
    fault->block = kh_user_bytes(record);
    if (record->check != check_of(record)) {
        return false;
    }
    fault->heap = heap;
    fault->size = record->size;
    fault->sequence = record->sequence;
    fault->allocated_by = record->allocated_by.callers[0];
    fault->freed_by = record->freed_by.callers[0];
    return true;
}

static kheap_error_t blame(kheap_fault_t *fault, kheap_error_t kind, const void *address)
{
    fault->kind = kind;
    fault->address = address;
    return kind;
}

kheap_error_t kh_guard_test(kheap_t *heap, const kh_record_t *record, kheap_fault_t *fault)
{
    kh_clear_fault(fault, KHEAP_OK, NULL);
    if (!kh_guard_describe(heap, record, fault)) {
        return blame(fault, KHEAP_UNDERRUN, record);
    }
    const uint8_t *stray = find_other(record->guard, GUARD_BYTE, FRONT_GUARD_BYTES);
    if (stray) {
        return blame(fault, KHEAP_UNDERRUN, stray);
    }
    stray = find_other((const uint8_t *)fault->block + fault->size, GUARD_BYTE, KH_GUARD_BYTES);
    return stray ? blame(fault, KHEAP_OVERRUN, stray) : KHEAP_OK;
}

kheap_error_t kh_guard_test_poison(kheap_t *heap, const kh_record_t *record, kheap_fault_t *fault)
{
    if (kh_guard_test(heap, record, fault)) {
        return blame(fault, KHEAP_WRITE_AFTER_FREE, fault->address);
    }
    const uint8_t *stray = find_other(fault->block, FREED_BYTE, fault->size);
    return stray ? blame(fault, KHEAP_WRITE_AFTER_FREE, stray) : KHEAP_OK;
}

bool kh_view(kheap_t *heap, kheap_block_t *block, kheap_fault_t *facts)
{
    const kh_record_t *record = kh_live_record(heap, (uintptr_t)block->address);
    if (!record) {
        return false; /* in the quarantine, or on its way in or out */
    }
    kh_guard_test(heap, record, facts);
    block->address = kh_user_bytes(record);
    block->size = facts->size;
    return facts->size && kh_is_between(facts->sequence, heap->steps.mark, heap->steps.sequence);
}

#endif
