/* Allocating and freeing, as kheap_alloc, kmalloc and the ports all do it. Start reading here.
 *
 * Each call takes the lock, calls the core, and unlocks. Only then does it report. The steps that
 * options add are in debug/kh_steps.h, and in the default build they are empty. */
#ifndef KH_CALLS_H
#define KH_CALLS_H

#include "../core/kh_room.h"
#include "../debug/kh_steps.h"
#include "kh_faults.h"

/* ---- Allocating ------------------------------------------------------------------------------ */

/* With the lock: asks the core for room. There is one such function for plain requests, and one for
 * those with an alignment or a region, so that a program links only what it uses. */
typedef void *kh_search_fn(kheap_t *heap, const kh_request_t *request);

KH_INLINE void *kh_search_anywhere(kheap_t *heap, const kh_request_t *request)
{
    return kh_find_room(&heap->core, kh_padded_size(request));
}

/* The same without the first lines inline, for calls that are rare. At -Og, GCC could not be forced
 * to inline it where the choice of it is a variable. */
static inline void *kh_search_again(kheap_t *heap, const kh_request_t *request)
{
    return kh_search(&heap->core, kh_padded_size(request));
}

void *kh_search_as_placed(kheap_t *heap, const kh_request_t *request);
void *kh_search_block(kheap_t *heap, const kh_request_t *request); /* never a slot */

/* One attempt at a new block. */
KH_INLINE void *kh_try_alloc(kheap_t *heap, kh_request_t *request, kh_search_fn *search)
{
    kh_choose_budget(heap, request);
    const kh_lock_t lock = kh_lock(heap);
    void *room = kh_admits(heap, request, NULL) ? search(heap, request) : NULL;
    if (room) {
        kh_record(heap, room, request);
    }
    kh_leave(heap, lock);
    return room ? kh_hand_over(heap, room, request, 0) : NULL;
}

/* Goes on with a request whose first attempt found no room. */
void *kh_alloc_again(kheap_t *heap, size_t size, kh_origin_t origin);

/* All of an allocation, without the first lines inline. */
void *kh_alloc_rarely(kheap_t *heap, size_t size, kh_origin_t origin);

KH_INLINE void *kh_alloc_at_once(kheap_t *heap, size_t size, kh_origin_t origin)
{
    kh_request_t request;
    kh_describe(&request, NULL, size, origin);
    return kh_try_alloc(heap, &request, kh_search_anywhere);
}

void *kh_alloc_placed(kheap_t *heap, kh_request_t *request);

KH_INLINE void *kh_alloc(kheap_t *heap, size_t size, kh_origin_t origin)
{
    if (KHEAP_DEBUG) { /* one request for all attempts, so that one call chain is on the stack */
        kh_request_t request;
        kh_describe(&request, NULL, size, origin);
        return kh_alloc_placed(heap, &request);
    }
    void *pointer = kh_alloc_at_once(heap, size, origin);
    return KH_LIKELY(pointer) ? pointer : kh_alloc_again(heap, size, origin);
}

void *kh_alloc_aligned(kheap_t *heap, size_t alignment, size_t size, kh_origin_t origin);

/* These give a request an alignment and a region, or raise a fault and give false. */
bool kh_accept_alignment(kheap_t *heap, kh_request_t *request, size_t alignment);
bool kh_accept_region(kheap_t *heap, kh_request_t *request, size_t region);

/* ---- Freeing --------------------------------------------------------------------------------- */

KH_AFTER_CHAIN bool kh_free_as_asked(kheap_t *heap, kh_request_t *request)
{
    void *pointer = request->pointer;
    kh_live_t live;
    const kh_lock_t lock = kh_lock(heap);
    const kheap_error_t error = kh_find_live(heap, pointer, &live);
    if (KH_RARELY(error)) {
        kh_unlock(heap, lock);
        return !pointer || kh_refuse(heap, request, &live, error);
    }
    const bool is_in_steps = kh_frees_in_steps(heap);
    kh_unrecord(heap, &live, true);
    if (!is_in_steps) {
        kh_release(&heap->core, live.room, &live.place);
    }
    kh_leave(heap, lock);
    if (is_in_steps) {
        kh_announce_free(heap, request, &live);
        kh_discard(heap, &live, request);
        kh_trace_after_release(heap);
    }
    return true;
}

/* Gives false if the pointer was refused. */
KH_INLINE bool kh_free(kheap_t *heap, void *pointer, kh_origin_t origin)
{
    kh_request_t request;
    if (KHEAP_DEBUG && !pointer) { /* it is not worth a call chain */
        return true;
    }
    kh_describe(&request, pointer, 0, origin);
    return kh_free_as_asked(heap, &request);
}

size_t kh_usable_size(kheap_t *heap, const void *pointer, kh_origin_t origin);

/* ---- Resizing, in kh_resize.c ---------------------------------------------------------------- */

/* Neither the pointer nor the size is 0. */
void *kh_resize(kheap_t *heap, void *pointer, size_t size, kh_origin_t origin);

/* All that kheap_realloc and kheap_aligned_realloc do. */
void *kh_realloc(kheap_t *heap, void *pointer, size_t size, kh_origin_t origin);
void *kh_realloc_aligned(kheap_t *heap, void *pointer, size_t alignment, size_t size,
                         kh_origin_t origin);

#endif
