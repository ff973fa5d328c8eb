/* The label at the end of each block, which KHEAP_CALLERS and KHEAP_BUDGETS share. Every step here
 * takes a bounded time, and is called with the lock. */
#ifndef KH_LABEL_H
#define KH_LABEL_H

#include "kh_accounts.h"

#if KH_LABELS

typedef struct KH_MAY_ALIAS {
#if KHEAP_CALLERS
    int32_t caller; /* as a distance from kheap's code, so that a 64-bit one fits too */
#endif
    uint32_t facts; /* from the low bits up: the budget, the padding, and the heap's mark then */
} kh_label_t;

_Static_assert(sizeof(kh_label_t) == KH_OVERHEAD, "a label is all that a block pays");

#define KH_BUDGET_BITS  (KHEAP_BUDGETS ? 8U : 0U)
#define KH_PADDING_BITS (KHEAP_BUDGETS ? 8U : 12U)
#define KH_MARK_SHIFT   (KH_BUDGET_BITS + KH_PADDING_BITS)

/* Only a power of two can have so much padding. Its last word then holds the block's size. */
#define KH_MOST_PADDING ((1U << KH_PADDING_BITS) - 1)

/* Budgets count from here, so that no NUL or text that overruns a block reads as one. */
#define KH_NO_BUDGET (KHEAP_BUDGETS ? 0xa0U : 0U)

#if KHEAP_CALLERS
#define KH_CALLER_ORIGIN (sizeof(void *) > sizeof(int32_t) ? (uintptr_t)kheap_mark : 0)
#define KH_MARK(heap)    ((heap)->steps.mark)
#define KH_SET_CALLER(label, address)                                                              \
    ((label)->caller = (int32_t)((uintptr_t)(address)-KH_CALLER_ORIGIN))
#else
#define KH_MARK(heap)                 ((void)(heap), 0U)
#define KH_SET_CALLER(label, address) ((void)(address))
#endif

/* `room` is the bytes in front of the label, of which `size` were asked for. */
KH_ACCESSOR void kh_write_label(kheap_t *heap, void *block, size_t room, size_t size,
                                kh_origin_t origin)
{
    kh_label_t *label = kh_after(block, room);
    const uint32_t padding = (uint32_t)kh_min(room - size, KH_MOST_PADDING);
    if (KH_POWERS_ONLY && padding == KH_MOST_PADDING) {
        ((kh_word_t *)label)[-1] = (uint32_t)size;
    }
    KH_SET_CALLER(label, origin.caller);
    label->facts =
        KH_MARK(heap) << KH_MARK_SHIFT | padding << KH_BUDGET_BITS | (KH_NO_BUDGET + origin.budget);
}

KH_ACCESSOR uint32_t kh_label_facts(const void *block, size_t room)
{
    return ((const kh_label_t *)kh_after(block, room))->facts;
}

KH_INLINE uint32_t kh_label_budget(uint32_t facts)
{
    return (facts - KH_NO_BUDGET) & 0xffU;
}

KH_INLINE uint32_t kh_label_padding(uint32_t facts)
{
    return facts >> KH_BUDGET_BITS & KH_MOST_PADDING;
}

/* What was asked for, if no overrun has hit the label. */
KH_ACCESSOR size_t kh_claimed_size(const void *block, size_t room)
{
    const uint32_t padding = kh_label_padding(kh_label_facts(block, room));
    if (KH_POWERS_ONLY && padding == KH_MOST_PADDING) {
        return ((const kh_word_t *)kh_after(block, room))[-1];
    }
    return room - padding;
}

/* The same, but inside the room in any case. */
KH_INLINE size_t kh_labelled_size(const void *block, size_t room)
{
    return kh_min(kh_claimed_size(block, room), room);
}

/* What the user may touch. A budget is charged for the size that was asked for, and gives no more.
 */
KH_INLINE size_t kh_labelled_usable(const void *block, size_t room)
{
    if (KHEAP_BUDGETS) {
        return kh_labelled_size(block, room);
    }
    const bool has_size_word =
        KH_POWERS_ONLY && kh_label_padding(kh_label_facts(block, room)) == KH_MOST_PADDING;
    return room - (has_size_word ? sizeof(kh_word_t) : 0);
}

/* ---- The steps ------------------------------------------------------------------------------- */

KH_INLINE void kh_label(kheap_t *heap, void *room, const kh_request_t *request)
{
    const size_t bytes = kh_usable_of_new(&heap->core, room) - sizeof(kh_label_t);
    kh_write_label(heap, room, bytes, request->size, request->origin);
}

/* `live->size` comes as the bytes in front of the label. No budget can be credited for a label that
 * an overrun has hit, so such a block is refused. */
KH_INLINE kheap_error_t kh_read_label(const kheap_t *heap, kh_live_t *live)
{
    const size_t room = live->size;
#if KHEAP_BUDGETS
    live->budget = kh_label_budget(kh_label_facts(live->room, room));
    live->size = kh_claimed_size(live->room, room);
    return kh_unless(live->budget <= heap->steps.budget_count && live->size - 1 < room,
                     KHEAP_OVERRUN);
#else
    (void)heap;
    live->size = kh_labelled_usable(live->room, room);
    return KHEAP_OK;
#endif
}

/* A watcher learns of a free while the core still has the block. If it frees all of the budget, it
 * must not find that block there. */
KH_ACCESSOR void kh_unlabel(const kh_live_t *live)
{
    if (KHEAP_BUDGETS && KH_WATCHES) {
        ((kh_word_t *)kh_after(live->room, kh_usable(&live->place)))[-1] = KH_NO_BUDGET;
    }
}

#else

#define kh_label(heap, room, request) ((void)(heap), (void)(room), (void)(request))
#define kh_read_label(heap, live)     KHEAP_OK
#define kh_unlabel(live)              ((void)0)

#endif

#endif
