/* The debug build: freed blocks wait a while, poisoned, so that a write to one is seen. They wait
 * in a queue that is linked through their records, so it needs no memory of its own. */
#include "kh_steps.h"

#if defined(KH_COMPILING_PARTS) && KHEAP_DEBUG

#define USUAL_LIMIT 8192U

/* ---- The queue, with the lock ---------------------------------------------------------------- */

static uintptr_t link_seal_of(const kh_record_t *record, const kh_record_t *newer)
{
    return ~(kh_rotate_right((uintptr_t)record, 11) + (uintptr_t)newer);
}

KH_UNCHECKED static void link_to(kh_record_t *record, kh_record_t *newer)
{
    record->newer = newer;
    record->link_seal = link_seal_of(record, newer);
}

KH_UNCHECKED static bool is_linked(const kh_record_t *record)
{
    return record->link_seal == link_seal_of(record, record->newer);
}

KH_UNCHECKED static kh_record_t *newer_than(const kh_record_t *record)
{
    return record->newer;
}

bool kh_is_quarantined(kheap_t *heap, const void *room)
{
    return heap->steps.quarantine.oldest && is_linked(room);
}

/* What a record's slot or block takes of the heap. */
static uint32_t bytes_of(kheap_t *heap, const kh_record_t *record, uint32_t *slot_bytes)
{
    kh_place_t place;
    const bool is_sound = !kh_locate(&heap->core, record, &place);
    *slot_bytes = is_sound && place.is_slot ? place.size : 0;
    return is_sound ? place.size : 0;
}

size_t kh_quarantined_bytes(kheap_t *heap, bool with_slots)
{
    const kh_quarantine_t *quarantine = &heap->steps.quarantine;
    return quarantine->bytes - (with_slots ? 0 : quarantine->slot_bytes);
}

static void enqueue(kheap_t *heap, kh_record_t *record)
{
    kh_quarantine_t *quarantine = &heap->steps.quarantine;
    uint32_t slot_bytes;
    link_to(record, NULL);
    if (quarantine->oldest) {
        link_to(quarantine->newest, record);
    } else {
        quarantine->oldest = record;
    }
    quarantine->newest = record;
    quarantine->bytes += bytes_of(heap, record, &slot_bytes);
    quarantine->slot_bytes += slot_bytes;
    quarantine->entered++;
}

/* It is the bytes behind a block that count, so that one of any size gets its wait. A damaged link
 * loses the blocks behind it, which are then never used again. */
KH_UNCHECKED static bool dequeue(kheap_t *heap, size_t least_behind)
{
    kh_quarantine_t *quarantine = &heap->steps.quarantine;
    kh_record_t *record = quarantine->oldest;
    uint32_t slot_bytes;
    const uint32_t behind = quarantine->bytes - bytes_of(heap, record, &slot_bytes);
    if (behind < least_behind) {
        return false;
    }
    quarantine->oldest = is_linked(record) ? record->newer : NULL;
    quarantine->bytes = quarantine->oldest ? behind : 0;
    quarantine->slot_bytes = quarantine->oldest ? quarantine->slot_bytes - slot_bytes : 0;
    quarantine->left = quarantine->oldest ? quarantine->left + 1 : quarantine->entered;
    record->link_seal = 0;
    return true;
}

static kheap_error_t test_link(const kh_record_t *record, kheap_fault_t *fault)
{
    const kheap_error_t damage = kh_unless(is_linked(record), KHEAP_WRITE_AFTER_FREE);
    kh_clear_fault(fault, damage, record);
    return damage;
}

/* ---- Entering and leaving -------------------------------------------------------------------- */

/* A block that was written to is reported, and never used again: the writer may not be done. */
static void let_go(kheap_t *heap, kh_record_t *record, kheap_fault_t *fault)
{
    if (fault->kind || kh_guard_test_poison(heap, record, fault)) {
        kh_raise_fault(heap, fault);
        return;
    }
    const kh_place_t unknown = {NULL, 0, false};
    kh_give_back(heap, record, &unknown);
}

/* A quarantine that fills a heap scatters the live blocks all over it, and large requests fail. */
void kh_fit_quarantine(kheap_t *heap)
{
    size_t capacity = 0;
    for (const kh_region_t *region = &heap->core.first; region; region = region->next) {
        capacity += kh_capacity(region);
    }
    heap->steps.quarantine.usual_limit = (uint32_t)kh_min(USUAL_LIMIT, capacity / 4);
}

static size_t limit_of(const kheap_t *heap)
{
    const kh_quarantine_t *quarantine = &heap->steps.quarantine;
    return quarantine->limit == KHEAP_QUARANTINE_AUTO ? quarantine->usual_limit : quarantine->limit;
}

static bool release_oldest(kheap_t *heap, bool only_if_due)
{
    const kh_quarantine_t *quarantine = &heap->steps.quarantine;
    kheap_fault_t fault;
    kh_lock_t lock = kh_lock(heap);
    kh_record_t *record = quarantine->oldest;
    if (record) {
        test_link(record, &fault);
    }
    const bool leaves = record && dequeue(heap, only_if_due ? limit_of(heap) : 0);
    kh_unlock(heap, lock);
    if (leaves) {
        let_go(heap, record, &fault);
    }
    return leaves;
}

static void release_all_due(kheap_t *heap)
{
    while (release_oldest(heap, true)) {
    }
}

void kh_quarantine_add(kheap_t *heap, kh_record_t *record)
{
    kh_lock_t lock = kh_lock(heap);
    enqueue(heap, record);
    kh_unlock(heap, lock);
    release_all_due(heap);
}

bool kh_quarantine_yield(kheap_t *heap)
{
    return release_oldest(heap, false);
}

void kheap_set_quarantine(kheap_t *heap, size_t bytes)
{
    kh_lock_t lock = kh_lock(heap);
    heap->steps.quarantine.limit = bytes;
    kh_unlock(heap, lock);
    release_all_due(heap);
}

/* ---- Testing all that wait ------------------------------------------------------------------- */

static bool comes_before(uint32_t number, uint32_t other)
{
    return number - other > UINT32_MAX / 2;
}

/* Blocks may leave between two holds of the lock. Their numbers tell whether the next one has. */
void kh_quarantine_test(kheap_t *heap, kh_found_fn *found, void *context)
{
    const kh_quarantine_t *quarantine = &heap->steps.quarantine;
    kheap_fault_t fault;
    bool goes_on = true;
    kh_lock_t lock = kh_lock(heap);
    const kh_record_t *record = quarantine->oldest;
    const uint32_t end = quarantine->entered;
    for (uint32_t number = quarantine->left; goes_on && comes_before(number, end);) {
        goes_on = !test_link(record, &fault);
        if (goes_on) {
            kh_guard_test_poison(heap, record, &fault);
        }
        record = newer_than(record);
        number++;
        kh_unlock(heap, lock);
        goes_on = (!fault.kind || found(context, &fault)) && goes_on;
        lock = kh_lock(heap);
        const bool has_left = comes_before(number, quarantine->left);
        record = has_left ? quarantine->oldest : record;
        number = has_left ? quarantine->left : number;
    }
    kh_unlock(heap, lock);
}

#endif
