/* Faults in words. */
#include "../debug/kh_view.h"
#include "kh_dump.h"
#include "kh_suspect.h"

#ifdef KH_COMPILING_PARTS

const char *kheap_error_name(kheap_error_t error)
{
    /* In the order of kheap_error_t. A table of pointers would take more flash. */
    static const char names[] KH_OWN_SECTION(errors) = "ok\0"
                                                       "bad region\0"
                                                       "regions overlap\0"
                                                       "too many regions\0"
                                                       "double free\0"
                                                       "foreign pointer\0"
                                                       "misaligned pointer\0"
                                                       "not a live block\0"
                                                       "bad alignment\0"
                                                       "pool in use\0"
                                                       "damaged tag\0"
                                                       "damaged free list\0"
                                                       "damaged pool\0"
                                                       "damaged control data\0"
                                                       "overrun\0"
                                                       "underrun\0"
                                                       "write after free\0"
                                                       "region in use\0"
                                                       "unknown error";
    const char *name = names;
    for (size_t skipped = kh_min((size_t)error, KHEAP_REGION_IN_USE + 1); skipped; name++) {
        skipped -= !*name;
    }
    return name;
}

#if KH_CHAIN_DEPTH > 1

static void print_outer_callers(kh_text_t *text, const kh_chain_t *chain)
{
    const size_t width = sizeof " 0x" - 1 + 2 * sizeof(void *);
    for (size_t i = 1; i < KH_CHAIN_DEPTH && chain->callers[i]; i++) {
        kh_print(text, "%s %p", text->length ? "" : "    from", chain->callers[i]);
        if (i + 1 == KH_CHAIN_DEPTH || !chain->callers[i + 1] ||
            text->length + width > KH_COLUMNS) {
            kh_print(text, "\n");
        }
    }
}

#else
#define print_outer_callers(text, chain) ((void)(text), (void)(chain))
#endif

void kh_print_outer_allocators(kh_text_t *text, const kheap_fault_t *facts)
{
    kh_chain_t allocated_by;
    kh_chain_t freed_by;
    kh_recall_chains(facts, &allocated_by, &freed_by);
    print_outer_callers(text, &allocated_by);
}

static void print_chain(kh_text_t *text, const char *deed, const kh_chain_t *chain)
{
    if (chain->callers[0]) {
        kh_print(text, "  %s by %p\n", deed, chain->callers[0]);
        print_outer_callers(text, chain);
    }
}

/* The chains are copied first, since the writer may use the heap. */
void kh_print_facts(kh_text_t *text, const kheap_fault_t *facts)
{
    kh_chain_t allocated_by;
    kh_chain_t freed_by;
    kh_chain_t found_by;
    kh_recall_chains(facts, &allocated_by, &freed_by);
    kh_recall_finder(facts, &found_by);
    if (facts->size) {
        kh_print(text, "  block %p: size %zu, sequence %zu\n", facts->block, facts->size,
                 (size_t)facts->sequence);
    }
    print_chain(text, "allocated", &allocated_by);
    print_chain(text, "freed", &freed_by);
    print_chain(text, "found", &found_by);
}

static KH_NOINLINE void print_suspect(kh_text_t *text, const kheap_fault_t *fault)
{
    kheap_fault_t suspect;
    kh_chain_t allocated_by;
    kh_chain_t freed_by;
    if (kh_find_suspect(fault, &suspect)) {
        kh_recall_chains(&suspect, &allocated_by, &freed_by);
        kh_print(text, "  suspect %p: size %zu\n", suspect.block, suspect.size);
        print_chain(text, "suspect allocated", &allocated_by);
    }
}

void kh_print_fault(kh_text_t *text, const char *label, const kheap_fault_t *fault)
{
    kh_print(text, "%s: %s", label, kheap_error_name(fault->kind));
    if (fault->kind) {
        kh_print(text, " at %p", fault->address);
    }
    kh_print(text, "\n");
    kh_print_facts(text, fault);
    print_suspect(text, fault);
}

void kheap_print_fault(const kheap_fault_t *fault, kheap_write_fn write, void *context)
{
    kh_text_t text;
    kh_report_begin(&text, "fault", write, context);
    kh_print_fault(&text, "fault", fault);
    kh_report_end(&text);
}

#endif
