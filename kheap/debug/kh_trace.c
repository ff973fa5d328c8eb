/* The trace: a numbered record for each call. Calls are noted in a queue, with the lock, which puts
 * them in order. Whichever task gets there first then writes the queue out, without it. */
#include "kh_trace.h"

#include "../inspect/kh_walk.h"
#include "kh_steps.h"

#if defined(KH_COMPILING_PARTS) && KH_WATCHES

#if KHEAP_DEBUG
#define trace_of(heap) (&(heap)->steps.trace)
#else
/* In the heap, the queue would take room from the blocks whose size is to be found. */
static kh_trace_t the_trace KH_OWN_RAM(trace);
#define trace_of(heap) ((void)(heap), &the_trace)
#endif

/* ---- Noting events, with the lock ------------------------------------------------------------ */

/* The one trace of a release build may have gone on to another heap. */
static bool is_traced(kheap_t *heap)
{
    return heap->steps.tracer && trace_of(heap)->heap == heap;
}

/* Gives a blank event at the end of the queue. Gives NULL if there is no trace, or no room. */
static kh_event_t *add_event(kheap_t *heap, uint8_t kind)
{
    kh_trace_t *trace = trace_of(heap);
    if (!is_traced(heap)) {
        return NULL;
    }
    trace->numbered++;
    if (trace->queued - trace->written == KH_TRACE_QUEUE) {
        return NULL;
    }
    kh_event_t *event = &trace->queue[trace->queued++ % KH_TRACE_QUEUE];
    kh_clear(event, sizeof *event);
    event->number = trace->numbered;
    event->kind = kind;
    return event;
}

/* A call that made no block has no record to keep its chain in. */
static void keep_loose_chain(kheap_t *heap, const kh_request_t *request, const kh_event_t *event)
{
#if KHEAP_DEBUG
    kh_copy_chain(&heap->steps.loose_chain, &request->chain);
    heap->steps.fault_address = NULL;
    heap->steps.trace.chain_of = event->number;
#endif
    (void)heap, (void)request, (void)event;
}

static void note_call(kheap_t *heap, const kh_request_t *request, uint8_t kind, const void *result)
{
    kh_event_t *event = add_event(heap, kind);
    if (!event) {
        return;
    }
    event->from = request->pointer;
    event->port = (uint8_t)request->origin.port;
    if (kind == KH_FREED) {
        return;
    }
    event->to = result;
    event->caller = KHEAP_DEBUG ? request->origin.caller : NULL;
    event->size = (uint32_t)kh_min(request->slots ? request->slot_size : request->size, UINT32_MAX);
    event->slots = (uint16_t)request->slots;
    event->region = (uint8_t)(request->region + 1); /* KHEAP_ANY_REGION becomes 0 */
    event->is_over_budget = request->is_over_budget;
    event->is_lasting = request->is_lasting;
    while (request->alignment >> event->alignment_log2 > 1) {
        event->alignment_log2++;
    }
    if (!result || request->slots) {
        keep_loose_chain(heap, request, event);
    }
}

/* For memory that no request has just asked for. */
static kh_event_t *add_extent(kheap_t *heap, uint8_t kind, const void *start, size_t size)
{
    kh_event_t *event = add_event(heap, kind);
    if (event) {
        event->to = start;
        event->size = (uint32_t)size;
    }
    return event;
}

/* A new region has the lowest unused number, so only an old one after a gap needs to say its own.
 */
static kh_event_t *add_region_event(kheap_t *heap, const kh_region_t *region, bool is_removed)
{
    kh_event_t *event =
        add_extent(heap, KH_REGION_GIVEN, region, is_removed ? 0 : kh_region_size(region));
    if (event) {
        event->is_apart = !is_removed && heap->apart >> region->number & 1;
    }
    return event;
}

static void note_region(kheap_t *heap, const kh_region_t *region, bool is_removed)
{
    add_region_event(heap, region, is_removed);
}

/* ---- Writing them ---------------------------------------------------------------------------- */

#if KHEAP_DEBUG

/* A queue of whole chains would not fit a small heap, and most blocks still have theirs. */
KH_UNCHECKED static void find_chain(kheap_t *heap, const kh_event_t *event, kh_chain_t *chain)
{
    kheap_fault_t facts;
    kh_start_chain(chain, event->caller);
    if (event->number == heap->steps.trace.chain_of) {
        kh_copy_chain(chain, &heap->steps.loose_chain);
    }
    if (event->kind != KH_ALLOCATED && event->kind != KH_RESIZED) {
        return;
    }
    const kh_record_t *record = (const kh_record_t *)kh_before(event->to, KH_FRONT);
    if (kh_region_of(&heap->core, kh_before(event->to, KH_ALIGN)) &&
        kh_guard_describe(heap, record, &facts) && facts.allocated_by == event->caller &&
        facts.size == event->size) {
        kh_copy_chain(chain, &record->allocated_by);
    }
}

#else
#define find_chain(heap, event, chain) kh_start_chain(chain, NULL)
#endif

/* With the lock. Gives false if all is written. */
static bool take_entry(kheap_t *heap, kh_entry_t *entry)
{
    kh_trace_t *trace = trace_of(heap);
    const kh_event_t *event = &trace->queue[trace->written % KH_TRACE_QUEUE];
    const bool waiting = trace->written != trace->queued;
    entry->lost = (waiting ? event->number - 1 : trace->numbered) - trace->reported;
    if (!is_traced(heap) || (!waiting && !entry->lost)) {
        return false;
    }
    kh_text_start(&entry->text, "kt| ", trace->write, trace->context);
    if (entry->lost) {
        entry->event.number = trace->reported + 1;
        trace->reported += entry->lost;
        return true;
    }
    kh_copy_bytes(&entry->event, event, sizeof *event);
    find_chain(heap, event, &entry->chain);
    trace->written++;
    trace->reported++;
    return true;
}

/* One caller writes at a time, and only so many records: its writer may add one with each. */
static void flush(kheap_t *heap)
{
    kh_trace_t *trace = trace_of(heap);
    kh_entry_t entry;
    kh_lock_t lock = kh_lock(heap);
    if (is_traced(heap) && !trace->writing) {
        trace->writing = true;
        for (uint32_t count = 0; count < 2 * KH_TRACE_QUEUE && take_entry(heap, &entry); count++) {
            kh_unlock(heap, lock);
            kh_print_entry(trace, &entry);
            lock = kh_lock(heap);
        }
        trace->writing = false;
    }
    kh_unlock(heap, lock);
}

/* ---- What was there before the trace --------------------------------------------------------- */

static void mark_old(kh_event_t *event, const void *caller, size_t slots)
{
    if (event) {
        event->is_old = true;
        event->caller = KHEAP_DEBUG ? caller : NULL;
        event->slots = (uint16_t)slots;
    }
}

/* With the lock. Without sequence numbers, a block that was allocated meanwhile is listed too. */
static void note_old_block(kheap_t *heap, const void *room, uint32_t latest)
{
    kh_live_t live;
#if KHEAP_DEBUG
    const kh_record_t *record = kh_live_record(heap, (uintptr_t)room);
    kheap_fault_t *facts = &live.fault;
    if (record && kh_guard_describe(heap, record, facts) &&
        !kh_is_between(facts->sequence, latest, heap->steps.sequence)) {
        mark_old(add_extent(heap, KH_ALLOCATED, facts->block, facts->size), facts->allocated_by, 0);
    }
#else
    (void)latest;
    if (!kh_find_live(heap, room, &live)) {
        mark_old(add_extent(heap, KH_ALLOCATED, room, live.size), NULL, 0);
    }
#endif
}

static void list_old_item(kheap_t *heap, const kh_item_t *item, uint32_t latest)
{
    const bool is_pool = item->kind == KH_RESERVED;
    for (uint32_t number = 0; number < (is_pool ? item->is_first_part : item->count); number++) {
        const kh_lock_t lock = kh_lock(heap);
        if (is_pool) {
            mark_old(add_extent(heap, KH_POOL_MADE, item->block, item->slot_size), NULL,
                     item->pool.count);
        } else if (kh_item_is_used(item, number)) {
            note_old_block(heap, item->slots + (size_t)number * item->stride, latest);
        }
        kh_unlock(heap, lock);
        flush(heap);
    }
}

static void list_old_region(kh_walk_t *walk, uint32_t usual_number)
{
    const kh_lock_t lock = kh_lock(walk->heap);
    const kh_region_t *region = kh_walk_region(walk);
    kh_event_t *event = region ? add_region_event(walk->heap, region, false) : NULL;
    mark_old(event, NULL, 0);
    if (event && walk->number != usual_number) {
        event->region = (uint8_t)(walk->number + 1);
    }
    kh_unlock(walk->heap, lock);
    flush(walk->heap);
}

/* `latest` is the sequence number of the last block that is older than the trace. */
static KH_NOINLINE void list_old(kheap_t *heap, uint32_t latest)
{
    kh_walk_t walk;
    uint32_t count = 0;
    for (kh_walk_start(&walk, heap, NULL); kh_walk_next_region(&walk);) {
        list_old_region(&walk, count++);
    }
    kh_walk_end(&walk);
    for (kh_walk_start(&walk, heap, NULL); kh_walk_next_anywhere(&walk);) {
        list_old_item(heap, &walk.item, latest);
    }
    kh_walk_end(&walk);
}

/* ---- Starting and stopping ------------------------------------------------------------------- */

/* Ends the heap's trace, if it has one, with the number of records that it should have. */
static KH_NOINLINE void stop_trace(kheap_t *heap)
{
    kh_trace_t *trace = trace_of(heap);
    kh_text_t text;
    kh_flush_trace(heap);
    const kh_lock_t lock = kh_lock(heap);
    const bool had_trace = is_traced(heap);
    const uint32_t records = trace->numbered;
    const uint32_t reported = trace->reported;
    kh_text_start(&text, "kt| ", trace->write, trace->context);
    heap->steps.tracer = NULL;
    kh_unlock(heap, lock);
    if (had_trace) {
        kh_print_trace_end(trace, &text, reported, records);
    }
}

static KH_NOINLINE void print_heading(kheap_write_fn write, void *context)
{
    kh_text_t text;
    kh_text_start(&text, "kt| ", write, context);
    kh_print_trace_heading(&text);
}

void kheap_trace(kheap_t *heap, kheap_write_fn write, void *context)
{
    static const kh_tracer_t tracer KH_OWN_SECTION(tracer) = {note_call, note_region, flush};
    kh_trace_t *trace = trace_of(heap);
    stop_trace(heap);
    if (!write) {
        return;
    }
    print_heading(write, context);
    const kh_lock_t lock = kh_lock(heap);
    kh_clear(trace,
             sizeof *trace); /* `writing` too: its task may have been deleted in the writer */
    trace->heap = heap;
    trace->write = write;
    trace->context = context;
    heap->steps.tracer = &tracer;
    const uint32_t latest = kh_latest_sequence(heap);
    kh_unlock(heap, lock);
    list_old(heap, latest);
}

#endif
