#include "kh_watch.h"

#if defined(KH_COMPILING_PARTS) && KH_WATCHES

void kheap_watch(kheap_t *heap, kheap_watch_fn watch, void *context)
{
    const kh_lock_t lock = kh_lock(heap);
    heap->steps.watch = watch;
    heap->steps.watch_context = context;
    kh_unlock(heap, lock);
}

static kheap_event_kind_t event_kind_of(uint8_t kind)
{
    if (kind == KH_FREED || kind == KH_FAILED) {
        return kind == KH_FREED ? KHEAP_FREED : KHEAP_FAILED;
    }
    return kind == KH_RESIZED ? KHEAP_RESIZED : KHEAP_ALLOCATED;
}

/* The trace has its record before the watcher runs, whose own calls must come after it. */
KH_NOINLINE void kh_tell_watchers(kheap_t *heap, const kh_request_t *request, uint8_t kind,
                                  void *result)
{
    const kh_lock_t lock = kh_lock(heap);
    const kheap_watch_fn watch = heap->steps.watch;
    void *context = heap->steps.watch_context;
    const kh_tracer_t *tracer = heap->steps.tracer;
    if (tracer) {
        tracer->note_call(heap, request, kind, result);
    }
    kh_unlock(heap, lock);
    if (watch) {
        const kheap_event_t event = {event_kind_of(kind),
                                     request->pointer,
                                     result,
                                     request->size,
                                     kh_max(request->alignment, KH_ALIGN),
                                     request->origin.caller};
        watch(context, heap, &event);
    }
    if (tracer && kind != KH_FREED && kind != KH_RESIZED) {
        tracer->flush(heap);
    }
}

void kh_flush_trace(kheap_t *heap)
{
    const kh_lock_t lock = kh_lock(heap);
    const kh_tracer_t *tracer = heap->steps.tracer;
    kh_unlock(heap, lock);
    if (tracer) {
        tracer->flush(heap);
    }
}

#endif
