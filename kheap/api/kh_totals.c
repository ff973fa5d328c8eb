/* How much is free, without a walk. */
#include "kh_port.h"

#ifdef KH_COMPILING_PARTS

/* Each region's idle slab counts as free. */
static size_t idle_bytes(const kh_core_t *core)
{
    size_t bytes = 0;
    for (const kh_region_t *region = &core->first; region; region = region->next) {
        KH_LOOP_LIMIT(KHEAP_MAX_REGIONS);
        if (region->idle && kh_slab_is_empty(region->idle)) {
            bytes += kh_used_size(region->idle, core->key);
        }
    }
    return bytes;
}

size_t kheap_free_bytes(kheap_t *heap)
{
    const kh_lock_t lock = kh_lock(heap);
    const size_t bytes =
        heap->core.free + idle_bytes(&heap->core) + kh_quarantined_bytes(heap, false);
    kh_unlock(heap, lock);
    return bytes;
}

size_t kheap_min_free_bytes(kheap_t *heap)
{
    const kh_lock_t lock = kh_lock(heap);
    const size_t bytes = heap->core.least;
    kh_unlock(heap, lock);
    return bytes;
}

size_t kh_exact_free_bytes(kheap_t *heap)
{
    const kh_lock_t lock = kh_lock(heap);
    const size_t bytes = heap->core.free + heap->core.spare + kh_quarantined_bytes(heap, true);
    kh_unlock(heap, lock);
    return bytes;
}

void kheap_reset_peak(kheap_t *heap)
{
    const kh_lock_t lock = kh_lock(heap);
    heap->core.least = heap->core.low = heap->core.free;
    kh_reset_budget_peaks(heap);
    kh_unlock(heap, lock);
}

#endif
