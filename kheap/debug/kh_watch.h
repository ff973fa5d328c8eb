/* Telling the watcher and the trace of a call. Without KHEAP_WATCH or KHEAP_DEBUG these steps
 * compile to nothing. */
#ifndef KH_WATCH_H
#define KH_WATCH_H

#include "../api/kh_heap.h"

#if KH_WATCHES

void kh_tell_watchers(kheap_t *heap, const kh_request_t *request, uint8_t kind, void *result);

#define kh_is_watched(heap) ((heap)->steps.watch || (heap)->steps.tracer)

/* Without the lock. A block is announced after it was taken and before it is released, so no other
 * task can announce its address in between. For a free, the request has the block's size. */
KH_INLINE void kh_announce(kheap_t *heap, const kh_request_t *request, uint8_t kind, void *result)
{
    if (kh_is_watched(heap)) {
        kh_tell_watchers(heap, request, kind, result);
    }
}

/* A change of a region is noted with the lock, which puts it in order, and written without it. */
KH_INLINE void kh_note_region(kheap_t *heap, const kh_region_t *region, bool is_removed)
{
    if (heap->steps.tracer) {
        heap->steps.tracer->note_region(heap, region, is_removed);
    }
}

void kh_flush_trace(kheap_t *heap);

/* A free or a resize is written only when its old block is released, since the task may be deleted
 * in the writer. */
KH_INLINE void kh_trace_after_release(kheap_t *heap)
{
    if (heap->steps.tracer) {
        kh_flush_trace(heap);
    }
}

#else

#define kh_is_watched(heap)                      false
#define kh_announce(heap, request, kind, result) ((void)(heap), (void)(request))
#define kh_note_region(heap, region, is_removed) ((void)0)
#define kh_trace_after_release(heap)             ((void)0)
#define kh_flush_trace(heap)                     ((void)0)

#endif

#endif
