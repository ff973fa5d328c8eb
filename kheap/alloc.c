/* The public calls that allocate and free. The first region has paths of its own, for speed. */
#include "internal/core.h"
#include "internal/report.h"

#if !KHEAP_DEBUG

KH_INLINE void *hand_out(kheap_t *heap, void *pointer, size_t size, kh_lock_t lock)
{
    KH_UNPOISON(pointer, pointer ? size : 0);
    kh_leave(heap, lock);
    return pointer;
}

static KH_COLD void *alloc_beyond_first_region(kheap_t *heap, size_t size, kh_lock_t lock)
{
    void *pointer = hand_out(heap, kh_core_alloc(heap->first.next, size), size, lock);
    for (bool first_try = true; !pointer && kh_should_retry(heap, size, first_try);) {
        first_try = false;
        lock = kh_lock(heap);
        pointer = hand_out(heap, kh_core_alloc(&heap->first, size), size, lock);
    }
    return pointer;
}

static KH_NOINLINE void *alloc_without_ready_slot(kheap_t *heap, size_t size, kh_lock_t lock)
{
    void *pointer = kh_region_alloc(&heap->first, size);
    if (!pointer) {
        return alloc_beyond_first_region(heap, size, lock);
    }
    return hand_out(heap, pointer, size, lock);
}

void *kheap_alloc(kheap_t *heap, size_t size)
{
    kh_lock_t lock = kh_lock(heap);
    if (!kh_pools_can_serve(&heap->first, size)) {
        return alloc_without_ready_slot(heap, size, lock);
    }
    return hand_out(heap, kh_pools_take(&heap->first, size), size, lock);
}

static KH_NOINLINE void free_or_refuse(kheap_t *heap, void *pointer, kh_lock_t lock)
{
    kh_place_t place;
    if (!kh_core_locate(heap, pointer, &place)) {
        kh_refuse(heap, pointer, lock);
        return;
    }
    kh_core_free(&place, pointer);
    kh_leave(heap, lock);
}

/* Frees a pointer if it is a live one of this region. */
KH_INLINE bool free_in(kh_region_t *region, void *pointer)
{
    uint32_t index = 0;
    if (!kh_region_holds(region, pointer)) {
        return false;
    }
    if (kh_in_slab(region, pointer, &index)) {
        if (!kh_slot_is_taken(region, pointer, index)) {
            return false;
        }
        kh_pools_give(region, pointer, index);
        return true;
    }
    if (!kh_looks_live(region, pointer)) {
        return false;
    }
    kh_tags_release(region, pointer, kh_used_size(kh_tag(pointer)));
    return true;
}

void kheap_free(kheap_t *heap, void *pointer)
{
    kh_lock_t lock = kh_lock(heap);
    if (KH_FOR_SPEED && free_in(&heap->first, pointer)) {
        kh_leave(heap, lock);
    } else {
        free_or_refuse(heap, pointer, lock);
    }
}

void *kheap_calloc(kheap_t *heap, size_t count, size_t size)
{
    size_t bytes = kh_product(count, size);
    return kh_zeroed(kheap_alloc(heap, bytes), bytes);
}

#endif
