/* The sections that dumps, fault reports and the console share. */
#ifndef KH_DUMP_H
#define KH_DUMP_H

#include "kh_text.h"

/* The plain dump, up to its last line. */
void kh_print_dump(kh_text_t *text, kheap_t *heap, kheap_write_fn write, void *context);

void kh_print_stats(kh_text_t *text, const kheap_stats_t *stats);
void kh_print_budgets(kh_text_t *text, kheap_t *heap);
void kh_print_last_fault(kh_text_t *text, kheap_t *heap); /* if there was one */
void kh_print_fault(kh_text_t *text, const char *label, const kheap_fault_t *fault);

/* The indented lines of a fault; and the rest of the chain that starts with `allocated_by`. */
void kh_print_facts(kh_text_t *text, const kheap_fault_t *facts);
void kh_print_outer_allocators(kh_text_t *text, const kheap_fault_t *facts);

#endif
