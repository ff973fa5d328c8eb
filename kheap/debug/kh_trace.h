/* The text of a trace. docs/formats.md has the format. Only one task at a time writes it, and does
 * so without the lock. */
#ifndef KH_TRACE_H
#define KH_TRACE_H

#include "../inspect/kh_text.h"
#include "kh_state.h"

#if KH_WATCHES

/* What is written next. It is a copy, since the queue changes meanwhile. */
typedef struct {
    kh_text_t text;
    uint32_t lost; /* if there are any, they come in place of the event */
    kh_event_t event;
    kh_chain_t chain;
} kh_entry_t;

void kh_print_trace_heading(kh_text_t *text);
void kh_print_entry(kh_trace_t *trace, kh_entry_t *entry);

/* `reported` of the `records` were written, or reported lost. */
void kh_print_trace_end(kh_trace_t *trace, kh_text_t *text, uint32_t reported, uint32_t records);

#endif

#endif
