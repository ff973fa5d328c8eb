/* What the parts of the debug build share. kh_record.h draws a block.
 *
 * A record is live only while its bit in the region's marks is set. That bit is set after the
 * guards are written and cleared before the poison is, so a check never sees either half done. */
#ifndef KH_GUARD_H
#define KH_GUARD_H

#include "kh_live.h"
#include "kh_view.h"

#if KHEAP_DEBUG

KH_INLINE void *kh_user_bytes(const kh_record_t *record)
{
    return kh_after(record, KH_FRONT);
}

/* ---- kh_guard.c: the bytes. The caller holds the lock, or is alone with the record. -----------
 */

/* Writes a record and both guards, and fills the user's bytes from `kept` on. */
void kh_guard_write(kh_record_t *record, size_t kept, size_t size, const kh_chain_t *chain);

/* `size` is the one that was verified: on a damaged heap, the record may have been hit since. */
void kh_guard_poison(kh_record_t *record, size_t size, const kh_chain_t *chain);

/* Makes a record live, as the heap's latest allocation; and ends that. */
void kh_guard_open(kheap_t *heap, kh_record_t *record);
void kh_guard_close(kheap_t *heap, const kh_record_t *record);

/* The live record at this address, or NULL. */
kh_record_t *kh_live_record(kheap_t *heap, uintptr_t address);

/* Adds what a record knows to a fault, unless it is damaged itself. */
bool kh_guard_describe(kheap_t *heap, const kh_record_t *record, kheap_fault_t *fault);

/* Gives KHEAP_OK, or the damage, and fills `fault` either way. */
kheap_error_t kh_guard_test(kheap_t *heap, const kh_record_t *record, kheap_fault_t *fault);

/* ---- The rest is called without the lock, unless it says otherwise. -------------------------- */

/* kh_misuse.c. With the lock: the live and sound record of a user's pointer, or NULL and why. */
kh_record_t *kh_find_record(kheap_t *heap, const void *pointer, kheap_fault_t *fault);

/* kh_quarantine.c. Holds a poisoned record back; and releases the oldest, if there is one. */
void kh_quarantine_add(kheap_t *heap, kh_record_t *record);
bool kh_quarantine_yield(kheap_t *heap);

/* With the lock, when the heap's size has changed. A free must not look at every region. */
void kh_fit_quarantine(kheap_t *heap);

/* With the lock: the bytes of the blocks in the quarantine, and of its slots if those count. */
size_t kh_quarantined_bytes(kheap_t *heap, bool with_slots);

/* kh_guarded.c. Writes the record and guards of new or resized room, and makes it live. */
void kh_guard_room(kheap_t *heap, kh_record_t *record, const kh_request_t *request, size_t kept);

void kh_raise_with_chain(kheap_t *heap, kheap_fault_t *fault, const kh_chain_t *chain);

/* Gives a new pool's slot the look of a freed one, so that all free slots can be tested alike. */
void kh_guard_new_slot(void *slot, size_t size);

/* Gives the user's part of a reserved slot; takes it back, or reports why not. */
void *kh_guard_slot(kheap_t *heap, void *slot, size_t size, const void *caller);
bool kh_unguard_slot(kheap_t *heap, void *pointer, const void *caller);

#else

#define kh_guard_close(heap, record)               ((void)0)
#define kh_guard_room(heap, record, request, kept) ((void)(kept))
#define kh_quarantine_yield(heap)                  false
#define kh_fit_quarantine(heap)                    ((void)0)
#define kh_quarantined_bytes(heap, with_slots)     0U
#define kh_guard_new_slot(slot, size)              ((void)0)
#define kh_guard_slot(heap, slot, size, caller)    ((void)(size), (slot))
#define kh_unguard_slot(heap, pointer, caller)     true

#endif

#endif
