/* What the calls that look inside learn from records and labels. In a build that has neither, these
 * compile to nothing. */
#ifndef KH_VIEW_H
#define KH_VIEW_H

#include "../api/kh_heap.h"

/* Learns of one damaged place, and says whether to look for more. */
typedef bool kh_found_fn(void *context, const kheap_fault_t *fault);

#if KH_RECORDS

/* With the lock: narrows a used slot or block to the user's bytes, and says what is known of it in
 * `facts`. Their kind is any damage to the guards. Gives whether it is newer than the mark. */
bool kh_view(kheap_t *heap, kheap_block_t *block, kheap_fault_t *facts);

#else

KH_INLINE bool kh_view(kheap_t *heap, kheap_block_t *block, kheap_fault_t *facts)
{
    (void)heap, (void)block, (void)facts;
    return false;
}

#endif

#if KHEAP_DEBUG

/* Whether a sequence number comes after `first`, and no later than `last`. They may have wrapped.
 */
KH_INLINE bool kh_is_between(uint32_t sequence, uint32_t first, uint32_t last)
{
    return sequence - first - 1 < last - first;
}

#define kh_latest_sequence(heap) ((heap)->steps.sequence)

/* Tests the blocks in the quarantine until `found` returns false for a damaged one. */
void kh_quarantine_test(kheap_t *heap, kh_found_fn *found, void *context);

/* With the lock: whether a slot or block that the core counts as used is in the quarantine. */
bool kh_is_quarantined(kheap_t *heap, const void *room);

/* Gives KHEAP_OK, or the damage to a freed slot or block, and fills `fault` either way. */
kheap_error_t kh_guard_test_poison(kheap_t *heap, const kh_record_t *record, kheap_fault_t *fault);

/* The rest takes no lock. These two widen the callers of a fault to chains, where the heap still
 * knows them. */
void kh_recall_chains(const kheap_fault_t *fault, kh_chain_t *allocated_by, kh_chain_t *freed_by);
void kh_recall_finder(const kheap_fault_t *fault, kh_chain_t *found_by);

/* Describes the freed block that held an address, and began at or above `floor`. */
bool kh_recall_freed_block(kheap_t *heap, const void *floor, uintptr_t address,
                           kheap_fault_t *facts);

/* Describes the live block that holds `facts->address`, without trusting any tag. */
bool kh_recall_live_block(kheap_t *heap, const kh_region_t *region, kheap_fault_t *facts);

#else

#define kh_latest_sequence(heap)                  0U
#define kh_quarantine_test(heap, found, context)  ((void)(found))
#define kh_is_quarantined(heap, room)             false
#define kh_guard_test_poison(heap, record, fault) KHEAP_OK
#define kh_recall_chains(fault, allocated, freed)                                                  \
    (kh_start_chain(allocated, (fault)->allocated_by), kh_start_chain(freed, (fault)->freed_by))
#define kh_recall_finder(fault, found_by)                  kh_start_chain(found_by, (fault)->caller)
#define kh_recall_freed_block(heap, floor, address, facts) ((void)(heap), (void)(floor), false)
#define kh_recall_live_block(heap, region, facts)          false

#endif

#endif
