/* The steps that options add before and after a call into the core: guards or labels, budgets,
 * wiping and watching. In the default build each is empty, or just the core's own call. */
#ifndef KH_STEPS_H
#define KH_STEPS_H

#include "../core/kh_bytes.h"
#include "kh_accounts.h"
#include "kh_guard.h"
#include "kh_label.h"
#include "kh_watch.h"

/* Whether a free has work to do between finding its block and releasing it, without the lock. */
#if KHEAP_WIPE || KHEAP_DEBUG
#define kh_frees_in_steps(heap) true
#else
#define kh_frees_in_steps(heap) kh_is_watched(heap)
#endif

/* Whether anything but the core may be at work on a block meanwhile. */
#if KHEAP_HARDEN || KHEAP_WIPE || KH_WATCHES
#define KH_LOCATES_AGAIN true
#else
#define KH_LOCATES_AGAIN false
#endif

#if KH_KNOWS_CALLERS
void kh_start_steps(kheap_t *heap);
#else
#define kh_start_steps(heap) ((void)0)
#endif

#if KHEAP_CALLERS && !KHEAP_DEBUG
/* With the lock: records the caller of a reserved slot. */
void kh_label_slot(kheap_t *heap, void *slot, size_t size, const void *caller);
#else
#define kh_label_slot(heap, slot, size, caller) ((void)0)
#endif

#if KH_HAS_STEPS
#define kh_describe_lasting(request) ((request)->is_lasting = true)
#define kh_is_for_pool(request)      ((request)->slots != 0)
#define kh_describe_pool(request, size, count)                                                     \
    ((request)->slot_size = (size), (request)->slots = (uint32_t)(count))
#else
#define kh_describe_lasting(request)           ((void)0)
#define kh_is_for_pool(request)                false
#define kh_describe_pool(request, size, count) ((void)0)
#endif

/* What to ask of the core. A size that cannot be served stays so. A reserved pool has guards around
 * each slot, and needs none of its own. */
KH_INLINE size_t kh_padded_size(const kh_request_t *request)
{
    const bool is_padded =
        kh_is_servable(request->size) && !(KHEAP_DEBUG && kh_is_for_pool(request));
    return request->size + (is_padded ? KH_OVERHEAD : 0);
}

/* ---- With the lock --------------------------------------------------------------------------- */

/* Gives KHEAP_OK and the live block of a user's pointer, or else what is wrong with it. */
#if KHEAP_DEBUG
kheap_error_t kh_find_live(kheap_t *heap, const void *pointer, kh_live_t *live);
#else
KH_INLINE kheap_error_t kh_find_live(kheap_t *heap, const void *pointer, kh_live_t *live)
{
    live->room = kh_writable(pointer);
    const kheap_error_t error = KHEAP_HARDEN ? kh_locate_warily(&heap->core, pointer, &live->place)
                                             : kh_locate(&heap->core, pointer, &live->place);
    if (KH_RARELY(error)) {
        return error;
    }
    live->size = kh_usable(&live->place) - KH_OVERHEAD;
    return kh_read_label(heap, live);
}
#endif

/* Says on new room, or on room that was resized, who has it. */
KH_INLINE void kh_record(kheap_t *heap, void *room, const kh_request_t *request)
{
    kh_label(heap, room, request);
    kh_charge_budget(heap, request);
}

/* The block is no longer the user's. Its label is still there only if it has kept its size. */
KH_INLINE void kh_unrecord(kheap_t *heap, const kh_live_t *live, bool has_its_size)
{
    (void)heap, (void)live;
    kh_credit_budget(heap, live);
    kh_guard_close(heap, live->room);
    if (has_its_size) {
        kh_unlabel(live);
    }
}

/* A resize has found its room, which is the old one again unless the block moves. */
KH_INLINE void kh_transfer(kheap_t *heap, const kh_live_t *old, void *room,
                           const kh_request_t *request, bool moves)
{
    KH_POISON(old->room, moves ? 0 : kh_usable(&old->place));
    kh_unrecord(heap, old, moves);
    kh_record(heap, room, request);
}

/* ---- Without it ------------------------------------------------------------------------------ */

/* Gives the user's pointer for new or resized room, whose first `kept` bytes are in use. */
KH_INLINE void *kh_hand_over(kheap_t *heap, void *room, const kh_request_t *request, size_t kept)
{
    void *pointer = kh_after(room, KH_FRONT);
    kh_guard_room(heap, room, request, kept);
    KH_UNPOISON(pointer, request->size);
    kh_announce(heap, request, request->pointer ? KH_RESIZED : KH_ALLOCATED, pointer);
    return pointer;
}

/* Raises the fault of a pointer that kh_find_live refused, and gives false. */
KH_INLINE bool kh_refuse(kheap_t *heap, const kh_request_t *request, kh_live_t *live,
                         kheap_error_t error)
{
#if KHEAP_DEBUG
    (void)error;
    kh_raise_with_chain(heap, &live->fault, &request->chain);
#else
    (void)live;
    kh_raise(heap, request->pointer, error, KH_BLAME(request->origin.caller));
#endif
    return false;
}

KH_INLINE void kh_announce_free(kheap_t *heap, kh_request_t *request, const kh_live_t *live)
{
    request->size = live->size;
    kh_announce(heap, request, KH_FREED, NULL);
}

/* Zeroes a block's bytes from one offset to another. */
KH_UNCHECKED static inline void kh_wipe(void *block, size_t from, size_t to)
{
    for (; from < to && from % sizeof(kh_word_t); from++) {
        ((volatile char *)block)[from] = 0;
    }
    kh_zeroed(kh_after(block, from), to - from);
}

/* A block that slid down to `room` has left a copy of its last bytes behind them. */
KH_INLINE void kh_wipe_slid(void *room, const kh_live_t *old)
{
    if (KHEAP_WIPE) {
        kh_wipe(room, old->size,
                kh_distance(room, old->room) + kh_usable(&old->place) - KH_OVERHEAD);
    }
}

/* Releases room that was located under an earlier hold of the lock. */
KH_INLINE void kh_give_back(kheap_t *heap, void *room, const kh_place_t *place)
{
    kh_place_t now = *place;
    const kh_lock_t lock = kh_lock(heap);
    const kheap_error_t error =
        KH_LOCATES_AGAIN ? kh_locate_warily(&heap->core, room, &now) : KHEAP_OK;
    if (!error) {
        kh_release(&heap->core, room, &now);
    }
    kh_leave(heap, lock);
    if (error) {
        kh_raise(heap, room, error, NULL);
    }
}

/* Lets go of a block that has been unrecorded. */
KH_INLINE void kh_discard(kheap_t *heap, const kh_live_t *live, const kh_request_t *request)
{
#if KHEAP_DEBUG
    kh_guard_poison(live->room, live->size, &request->chain);
    kh_quarantine_add(heap, live->room);
#else
    (void)request;
    if (KHEAP_WIPE) {
        kh_wipe(live->room, 0, kh_usable(&live->place));
    }
    kh_give_back(heap, live->room, &live->place);
#endif
}

#endif
