#include "kh_trace.h"

#if defined(KH_COMPILING_PARTS) && KH_WATCHES

/* ---- A line for each record ------------------------------------------------------------------ */

#define LINE_END_WIDTH (sizeof " + #ffff" - 1)
#define DETAIL_WIDTH   (sizeof " align " - 1 + 5 * sizeof(size_t) / 2) /* none is longer */
#define CALLER_WIDTH   (sizeof " by 0x" - 1 + 2 * sizeof(void *))

/* A trace has no end, so each line has a sum of its own. */
static void end_line(kh_text_t *text)
{
    kh_print(text, " #%x\n", (unsigned)(text->sum & 0xffff));
    text->sum = 0;
}

static void print_loss(kh_text_t *text, uint32_t first, uint32_t lost)
{
    kh_print(text, "%zu lost %zu", (size_t)first, (size_t)lost);
    end_line(text);
}

/* Gives whether that took a new line. */
static bool make_room_in_entry(kh_entry_t *entry, size_t width)
{
    if (entry->text.length + width + LINE_END_WIDTH <= KH_COLUMNS) {
        return false;
    }
    kh_print(&entry->text, " +");
    end_line(&entry->text);
    kh_print(&entry->text, "%zu +", (size_t)entry->event.number);
    return true;
}

static kh_text_t *next_detail(kh_entry_t *entry)
{
    make_room_in_entry(entry, DETAIL_WIDTH);
    return &entry->text;
}

static void print_head(kh_text_t *text, const kh_event_t *event)
{
    const char kind[] = {(char)event->kind, '\0'};
    kh_print(text, "%zu %s", (size_t)event->number, kind);
    if (event->from && event->kind != KH_FAILED) {
        kh_print(text, " %p", event->from);
    }
    if (event->to) {
        kh_print(text, " %p", event->to);
    }
    if (event->kind != KH_FREED) {
        kh_print(text, " %zu", (size_t)event->size);
    }
}

static void print_details(kh_entry_t *entry)
{
    const kh_event_t *event = &entry->event;
    const size_t alignment = (size_t)1 << event->alignment_log2;
    if (event->from && event->kind == KH_FAILED) {
        kh_print(next_detail(entry), " of %p", event->from);
    }
    if (event->slots) {
        kh_print(next_detail(entry), " slots %zu", (size_t)event->slots);
    }
    if (alignment > KH_ALIGN) {
        kh_print(next_detail(entry), " align %zu", alignment);
    }
    if (event->region) {
        kh_print(next_detail(entry), " in %zu", (size_t)event->region - 1);
    }
    if (event->is_lasting) {
        kh_print(next_detail(entry), " lasting");
    }
    if (event->is_apart) {
        kh_print(next_detail(entry), " apart");
    }
    if (event->is_over_budget) {
        kh_print(next_detail(entry), " over");
    }
    if (event->is_old) {
        kh_print(next_detail(entry), " old");
    }
    if (event->port) {
        kh_print(next_detail(entry), " via %s", event->port == KH_VIA_LIBC ? "libc" : "freertos");
    }
}

static void print_record(kh_entry_t *entry)
{
    if (entry->lost) {
        print_loss(&entry->text, entry->event.number, entry->lost);
        return;
    }
    print_head(&entry->text, &entry->event);
    print_details(entry);
    for (size_t i = 0; i < KH_CHAIN_DEPTH && entry->chain.callers[i]; i++) {
        const bool starts = make_room_in_entry(entry, CALLER_WIDTH) || !i;
        kh_print(&entry->text, "%s %p", starts ? " by" : "", entry->chain.callers[i]);
    }
    end_line(&entry->text);
}

/* ---- Packed lines ------------------------------------------------------------------------------
 * Without call chains, the commonest records take a few characters each, and share a line. */

#if KHEAP_DEBUG
#define pack(trace, entry)        ((void)(trace), false)
#define print_packed(trace, text) ((void)(trace))
#else

static void print_packed(kh_trace_t *trace, kh_text_t *text)
{
    kh_packed_t *packed = &trace->packed;
    if (packed->length) {
        packed->text[packed->length] = '\0';
        packed->length = 0;
        kh_print(text, "%zu :%s", (size_t)packed->first, packed->text);
        end_line(text);
    }
}

/* The length counts on past the line, which shows that a record does not fit. */
static void add_character(kh_packed_t *packed, char character)
{
    if (packed->length < sizeof packed->text) {
        packed->text[packed->length] = character;
    }
    packed->length++;
}

static void add_number(kh_packed_t *packed, char mark, uintptr_t number, bool is_negative)
{
    uint32_t shift = 0;
    add_character(packed, mark);
    if (is_negative) {
        add_character(packed, '-');
    }
    while (number >> shift > 15) {
        shift += 4;
    }
    for (shift += 4; shift; shift -= 4) {
        const char digit = (char)(number >> (shift - 4) & 15);
        add_character(packed, (char)(digit < 10 ? '0' + digit : 'a' + digit - 10));
    }
}

static void add_address(kh_packed_t *packed, char mark, const void *address)
{
    const uintptr_t before = packed->granule;
    const uintptr_t granule = packed->granule = (uintptr_t)address / KH_ALIGN;
    add_number(packed, mark, granule < before ? before - granule : granule - before,
               granule < before);
}

/* Gives false, and leaves the line's text as it was, if there is no room on it. */
static bool add_record(kh_packed_t *packed, const kh_event_t *event)
{
    const uint8_t length = packed->length;
    if (!length) {
        packed->first = event->number;
        packed->granule = packed->port = 0;
    }
    if (event->port != packed->port) {
        add_character(packed, ' ');
        add_number(packed, '=', packed->port = event->port, false);
    }
    add_character(packed, ' ');
    add_address(packed, (char)event->kind, event->from ? event->from : event->to);
    if (event->kind == KH_RESIZED) {
        add_address(packed, ',', event->to);
    }
    if (event->kind != KH_FREED) {
        add_number(packed, ',', event->size, false);
    }
    if (event->alignment_log2 > KH_ALIGN_LOG2) {
        add_number(packed, ',', (uintptr_t)1 << event->alignment_log2, false);
    }
    const bool fits = packed->length < sizeof packed->text;
    packed->length = fits ? packed->length : length;
    return fits;
}

/* Gives whether the entry has found a place on a packed line. If not, no such line is waiting. */
static bool pack(kh_trace_t *trace, kh_entry_t *entry)
{
    const kh_event_t *event = &entry->event;
    const bool is_common =
        !entry->lost && !event->region && !event->is_old && !event->is_lasting &&
        (event->kind == KH_ALLOCATED || event->kind == KH_RESIZED || event->kind == KH_FREED);
    if (is_common && add_record(&trace->packed, event)) {
        return true;
    }
    print_packed(trace, &entry->text);
    return is_common && add_record(&trace->packed, event);
}

_Static_assert(sizeof "kt| 4294967295 : #ffff" - 1 + sizeof((kh_packed_t *)0)->text - 1 <=
                   KH_COLUMNS,
               "a packed line must fit");

#endif

/* ---- The calls ------------------------------------------------------------------------------- */

void kh_print_entry(kh_trace_t *trace, kh_entry_t *entry)
{
    if (!pack(trace, entry)) {
        print_record(entry);
    }
}

void kh_print_trace_heading(kh_text_t *text)
{
    kh_print(text, "kheap trace v%s", KHEAP_DEBUG ? "2" : "3");
    end_line(text);
    kh_print(text, "build pointer %zu align %zu policy %s pools %zu guard %zu", sizeof(void *),
             (size_t)KH_ALIGN,
             KHEAP_POLICY == KHEAP_GOOD_FIT      ? "good-fit"
             : KHEAP_POLICY == KHEAP_ADDRESS_FIT ? "address-fit"
                                                 : "power-of-two",
             (size_t)KHEAP_POOLS, (size_t)KH_OVERHEAD);
    end_line(text);
    if (KHEAP_CALLERS || KHEAP_BUDGETS > 0) { /* they lengthen the blocks of the release build */
        kh_print(text, "build callers %zu budgets %zu", (size_t)KHEAP_CALLERS,
                 (size_t)KHEAP_BUDGETS);
        end_line(text);
    }
}

void kh_print_trace_end(kh_trace_t *trace, kh_text_t *text, uint32_t reported, uint32_t records)
{
    print_packed(trace, text);
    if (reported != records) {
        print_loss(text, reported + 1, records - reported);
    }
    kh_print(text, "end %zu", (size_t)records);
    end_line(text);
}

#endif
