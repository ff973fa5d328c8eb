/* The public calls that allocate and free. */
#include "kh_calls.h"

#include "../core/kh_bytes.h"

#ifdef KH_COMPILING_PARTS

/* ---- Any place ------------------------------------------------------------------------------- */

/* With budgets, the attempt is made again first: it is what learns who refused. */
KH_COLD void *kh_alloc_again(kheap_t *heap, size_t size, kh_origin_t origin)
{
    kh_request_t request;
    kh_describe(&request, NULL, size, origin);
    void *pointer = KHEAP_BUDGETS ? kh_try_alloc(heap, &request, kh_search_again) : NULL;
    while (!pointer && kh_may_retry(heap, &request, true)) {
        KH_LOOP_LIMIT(1);
        pointer = kh_try_alloc(heap, &request, kh_search_again);
    }
    return pointer;
}

KH_NOINLINE void *kh_alloc_rarely(kheap_t *heap, size_t size, kh_origin_t origin)
{
    kh_request_t request;
    kh_describe(&request, NULL, size, origin);
    void *pointer = kh_try_alloc(heap, &request, kh_search_again);
    return pointer ? pointer : kh_alloc_again(heap, size, origin);
}

#if KHEAP_LOCK == KHEAP_LOCK_NONE && !KHEAP_HARDEN && !KH_HAS_STEPS && !KHEAP_ASAN
#define ENDS_WITH_THE_CORE true
#else
#define ENDS_WITH_THE_CORE false
#endif

/* With nothing to do after the core's call, a slot needs no stack frame. */
KH_ENTRY void *kheap_alloc(kheap_t *heap, size_t size)
{
    if (ENDS_WITH_THE_CORE) {
        void *slot = kh_take_free_slot(&heap->core, size);
        return KH_LIKELY(slot) ? slot : kh_alloc_rarely(heap, size, KH_NEW_ORIGIN(0));
    }
    return kh_alloc(heap, size, KH_NEW_ORIGIN(0));
}

KH_ENTRY void *kheap_calloc(kheap_t *heap, size_t count, size_t size)
{
    const size_t bytes = kh_product(count, size);
    return kh_zeroed(kh_alloc(heap, bytes, KH_NEW_ORIGIN(0)), bytes);
}

KH_ENTRY void kheap_free(kheap_t *heap, void *pointer)
{
    kh_free(heap, pointer, KH_ORIGIN);
}

/* ---- An alignment, or a region --------------------------------------------------------------- */

bool kh_accept_alignment(kheap_t *heap, kh_request_t *request, size_t alignment)
{
    request->alignment = alignment;
    if (!kh_is_power_of_two(alignment)) {
        kh_raise(heap, NULL, KHEAP_BAD_ALIGNMENT, request->origin.caller);
        return false;
    }
    return true;
}

bool kh_accept_region(kheap_t *heap, kh_request_t *request, size_t region)
{
    request->region = region;
    const kh_lock_t lock = kh_lock(heap);
    const bool exists = kh_region_numbered(&heap->core, region);
    kh_unlock(heap, lock);
    if (!exists) {
        kh_raise(heap, NULL, KHEAP_BAD_REGION, request->origin.caller);
    }
    return exists;
}

/* The region is looked up for each attempt, since it may have been removed. */
void *kh_search_block(kheap_t *heap, const kh_request_t *request)
{
    const bool is_anywhere = request->region == KHEAP_ANY_REGION;
    const kh_placement_t placement = {
        request->alignment, request->offset,
        is_anywhere ? NULL : kh_region_numbered(&heap->core, request->region)};
    return is_anywhere || placement.region
               ? kh_search_placed(&heap->core, kh_padded_size(request), &placement)
               : NULL;
}

void *kh_search_as_placed(kheap_t *heap, const kh_request_t *request)
{
    const bool is_plain = request->region == KHEAP_ANY_REGION && request->alignment <= KH_ALIGN;
    return is_plain ? kh_search_again(heap, request) : kh_search_block(heap, request);
}

KH_INLINE void *alloc_with(kheap_t *heap, kh_request_t *request, kh_search_fn *search)
{
    void *pointer;
    do {
        KH_LOOP_LIMIT(2);
        pointer = kh_try_alloc(heap, request, search);
    } while (!pointer && kh_should_retry(heap, request));
    return pointer;
}

void *kh_alloc_placed(kheap_t *heap, kh_request_t *request)
{
    return alloc_with(heap, request, kh_search_as_placed);
}

void *kh_alloc_aligned(kheap_t *heap, size_t alignment, size_t size, kh_origin_t origin)
{
    kh_request_t request;
    kh_describe(&request, NULL, size, origin);
    return kh_accept_alignment(heap, &request, alignment) ? kh_alloc_placed(heap, &request) : NULL;
}

KH_ENTRY void *kheap_aligned_alloc(kheap_t *heap, size_t alignment, size_t size)
{
    return kh_alloc_aligned(heap, alignment, size, KH_ORIGIN);
}

KH_ENTRY void *kheap_region_alloc(kheap_t *heap, size_t region, size_t alignment, size_t size)
{
    kh_request_t request;
    kh_describe(&request, NULL, size, KH_ORIGIN);
    if (!kh_accept_alignment(heap, &request, alignment) ||
        !kh_accept_region(heap, &request, region)) {
        return NULL;
    }
    return kh_alloc_placed(heap, &request);
}

/* ---- A long life ----------------------------------------------------------------------------- */

KH_INLINE void *search_high(kheap_t *heap, const kh_request_t *request)
{
    return kh_search_high(&heap->core, kh_padded_size(request));
}

KH_ENTRY void *kheap_lasting_alloc(kheap_t *heap, size_t size)
{
    kh_request_t request;
    kh_describe(&request, NULL, size, KH_NEW_ORIGIN(0));
    kh_describe_lasting(&request);
    return alloc_with(heap, &request, search_high);
}

/* ---- Asking about a pointer ------------------------------------------------------------------ */

size_t kh_usable_size(kheap_t *heap, const void *pointer, kh_origin_t origin)
{
    if (!pointer) {
        return 0;
    }
    kh_live_t live;
    const kh_lock_t lock = kh_lock(heap);
    const kheap_error_t error = kh_find_live(heap, pointer, &live);
    kh_unlock(heap, lock);
    if (!error) {
        KH_UNPOISON(pointer, live.size);
        return live.size;
    }
    kh_request_t request;
    kh_describe(&request, kh_writable(pointer), 0, origin);
    kh_refuse(heap, &request, &live, error);
    return 0;
}

KH_ENTRY size_t kheap_usable_size(kheap_t *heap, const void *pointer)
{
    return kh_usable_size(heap, pointer, KH_ORIGIN);
}

bool kheap_owns(kheap_t *heap, const void *pointer)
{
    const void *granule = (const void *)((uintptr_t)pointer / KH_ALIGN * KH_ALIGN);
    const kh_lock_t lock = kh_lock(heap);
    const bool owns = kh_region_of(&heap->core, granule);
    kh_unlock(heap, lock);
    return owns;
}

#endif
