/* Resizing takes three steps, so that no copy is made under the lock: claim room, copy the bytes,
 * and give back what is no longer needed. */
#include "../core/kh_bytes.h"
#include "kh_calls.h"

#ifdef KH_COMPILING_PARTS

typedef enum { NO_ROOM, STAYS, SLIDES, MOVES } claim_t;

/* ---- Claiming room, with the lock ------------------------------------------------------------ */

/* Whether a block lies as the request wants it. */
KH_INLINE bool is_placed(const kh_request_t *request, const kh_place_t *place)
{
    return !kh_padding(request->pointer, request->alignment) &&
           (request->region == KHEAP_ANY_REGION || request->region == place->region->number);
}

/* A block that slid would seldom keep an alignment. The debug build moves each block that cannot
 * stay, so that its old place goes through the quarantine. */
KH_INLINE claim_t claim_room(kheap_t *heap, const kh_request_t *request, const kh_live_t *live,
                             void **room, kh_search_fn *search)
{
    const size_t bytes = kh_padded_size(request);
    const bool may_stay = is_placed(request, &live->place);
    *room = live->room;
    if (may_stay && kh_resize_in_place(&heap->core, live->room, &live->place, bytes)) {
        return STAYS;
    }
    if (may_stay && request->alignment <= KH_ALIGN && !KHEAP_DEBUG) {
        *room = kh_slide(&heap->core, live->room, &live->place, bytes);
        if (*room) {
            return SLIDES;
        }
    }
    *room = search(heap, request);
    if (KH_LIKELY(*room)) {
        return MOVES;
    }
    *room = live->room;
    return may_stay && bytes <= kh_usable(&live->place) ? STAYS : NO_ROOM;
}

/* ---- Giving back ----------------------------------------------------------------------------- */

/* The block held its old and its new place at once while its bytes moved. */
KH_INLINE void trim(kheap_t *heap, void *room, const kh_request_t *request, const kh_live_t *old)
{
    kh_place_t now;
    kh_wipe_slid(room, old);
    const kh_lock_t lock = kh_lock(heap);
    if (!KHEAP_HARDEN ||
        !KH_DISTRUSTS(&heap->core, room, kh_locate_warily(&heap->core, room, &now))) {
        kh_recut(&heap->core, room, old->place.region,
                 kh_size_to_resize_to(kh_padded_size(request)));
        kh_label(heap, room, request);
    }
    kh_leave(heap, lock);
}

/* ---- One attempt ----------------------------------------------------------------------------- */

/* The idle slab may be all that keeps the block from growing, so it goes before the hook is asked.
 * Gives whether it has gone since that count of releases, as it may have in the search. */
KH_INLINE bool drop_idle_slab(kh_core_t *core, kh_region_t *region, uint32_t releases)
{
    if (KHEAP_POOLS) {
        kh_replace_idle(core, NULL, region);
    }
    return KHEAP_POOLS && core->releases != releases;
}

typedef enum { ANSWERED, LACKS_ROOM, MADE_ROOM } outcome_t;

/* The answer is NULL for misuse. */
KH_INLINE outcome_t try_resize(kheap_t *heap, kh_request_t *request, void **answer,
                               kh_search_fn *search)
{
    kh_live_t old;
    void *room = *answer = NULL;
    const kh_lock_t lock = kh_lock(heap);
    const kheap_error_t error = kh_find_live(heap, request->pointer, &old);
    if (KH_RARELY(error)) {
        kh_unlock(heap, lock);
        kh_refuse(heap, request, &old, error);
        return ANSWERED;
    }
    const uint32_t releases = heap->core.releases;
    const claim_t claim =
        kh_admits(heap, request, &old) ? claim_room(heap, request, &old, &room, search) : NO_ROOM;
    if (KH_RARELY(claim == NO_ROOM)) {
        const bool made_room = drop_idle_slab(&heap->core, old.place.region, releases);
        kh_leave(heap, lock);
        return made_room ? MADE_ROOM : LACKS_ROOM;
    }
    kh_transfer(heap, &old, room, request, claim == MOVES);
    kh_leave(heap, lock);

    const size_t kept = kh_min(old.size, request->size);
    if (claim != STAYS) {
        kh_copy(kh_after(room, KH_FRONT), request->pointer, kept);
    }
    if (claim == SLIDES) {
        trim(heap, room, request, &old);
    }
    *answer = kh_hand_over(heap, room, request, kept);
    if (claim == MOVES) {
        kh_discard(heap, &old, request);
    }
    kh_trace_after_release(heap);
    return ANSWERED;
}

/* With KHEAP_WIPE, the bytes that a shrinking block gives up are zeroed before anyone can get them.
 * A block that has to move for its place may yet fail to, and must then be as it was. */
KH_INLINE void wipe_surplus(kheap_t *heap, const kh_request_t *request)
{
    kh_live_t live;
    const kh_lock_t lock = kh_lock(heap);
    const bool may_stay =
        !kh_find_live(heap, request->pointer, &live) && is_placed(request, &live.place);
    kh_unlock(heap, lock);
    if (may_stay && request->size < live.size) {
        kh_wipe(request->pointer, request->size, live.size);
    }
}

KH_INLINE void *resize(kheap_t *heap, kh_request_t *request, bool is_plain)
{
    void *answer;
    outcome_t outcome;
    if (KHEAP_WIPE) {
        wipe_surplus(heap, request);
    }
    do {
        outcome =
            try_resize(heap, request, &answer, is_plain ? kh_search_again : kh_search_as_placed);
    } while (KH_RARELY(outcome != ANSWERED) &&
             (outcome == MADE_ROOM || kh_may_retry(heap, request, is_plain)));
    return answer;
}

/* ---- The calls ------------------------------------------------------------------------------- */

KH_NOINLINE void *kh_resize(kheap_t *heap, void *pointer, size_t size, kh_origin_t origin)
{
    kh_request_t request;
    KH_ASSUME(pointer);
    kh_describe(&request, pointer, size, origin);
    return resize(heap, &request, true);
}

/* Without steps, the public calls do as well, and a program has those already. */
KH_INLINE void *alloc_or_free(kheap_t *heap, void *pointer, size_t size, kh_origin_t origin)
{
    if (!pointer) {
        return KH_HAS_STEPS ? kh_alloc(heap, size, origin) : kheap_alloc(heap, size);
    }
    KH_HAS_STEPS ? (void)kh_free(heap, pointer, origin) : kheap_free(heap, pointer);
    return NULL;
}

KH_INLINE void *reallocate(kheap_t *heap, void *pointer, size_t size, kh_origin_t origin)
{
    return KH_LIKELY(pointer && size) ? kh_resize(heap, pointer, size, origin)
                                      : alloc_or_free(heap, pointer, size, origin);
}

void *kh_realloc(kheap_t *heap, void *pointer, size_t size, kh_origin_t origin)
{
    return reallocate(heap, pointer, size, origin);
}

KH_ENTRY void *kheap_realloc(kheap_t *heap, void *pointer, size_t size)
{
    return reallocate(heap, pointer, size, KH_ORIGIN);
}

static void *realloc_placed(kheap_t *heap, kh_request_t *request)
{
    if (!request->pointer) {
        return kh_alloc_placed(heap, request);
    }
    return request->size ? resize(heap, request, false)
                         : kh_realloc(heap, request->pointer, 0, request->origin);
}

void *kh_realloc_aligned(kheap_t *heap, void *pointer, size_t alignment, size_t size,
                         kh_origin_t origin)
{
    kh_request_t request;
    kh_describe(&request, pointer, size, origin);
    return kh_accept_alignment(heap, &request, alignment) ? realloc_placed(heap, &request) : NULL;
}

KH_ENTRY void *kheap_aligned_realloc(kheap_t *heap, void *pointer, size_t alignment, size_t size)
{
    return kh_realloc_aligned(heap, pointer, alignment, size, KH_ORIGIN);
}

KH_ENTRY void *kheap_region_realloc(kheap_t *heap, void *pointer, size_t region, size_t alignment,
                                    size_t size)
{
    kh_request_t request;
    kh_describe(&request, pointer, size, KH_ORIGIN);
    if (!kh_accept_alignment(heap, &request, alignment) ||
        !kh_accept_region(heap, &request, region)) {
        return NULL;
    }
    return realloc_placed(heap, &request);
}

#endif
