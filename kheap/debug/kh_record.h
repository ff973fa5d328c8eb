/* What options record with each block, and how many bytes that takes.
 *
 * KHEAP_DEBUG:                      | kh_record_t | guard | the user's bytes | guard |
 * KHEAP_CALLERS or KHEAP_BUDGETS:   | the user's bytes | padding | kh_label_t |
 *                                   ^ a slot or block */
#ifndef KH_RECORD_H
#define KH_RECORD_H

#include "../core/kh_block.h"
#include "kh_chain.h"

#define KH_LABELS        (!KHEAP_DEBUG && (KHEAP_CALLERS || KHEAP_BUDGETS))
#define KH_KNOWS_CALLERS (KHEAP_DEBUG || KHEAP_CALLERS)
#define KH_RECORDS       (KHEAP_DEBUG || KH_LABELS)
#define KH_WATCHES       (KHEAP_DEBUG || KHEAP_WATCH)

/* Whether any option adds a step to the calls. Only then must they know where they came from. */
#define KH_HAS_STEPS (KH_RECORDS || KH_WATCHES)

#if KHEAP_DEBUG

typedef struct KH_MAY_ALIAS kh_record {
    /* A hole's links and size take the place of these three, so the rest outlasts the block. */
    struct kh_record *newer; /* in the quarantine */
    uintptr_t link_seal;
    uint32_t budget;
    uint32_t size;
    kh_chain_t allocated_by;
    kh_chain_t freed_by;
    uint32_t sequence;
    uint32_t check; /* of the four fields above: an underrun may go further than the guard */
    uint8_t guard[];
} kh_record_t;

#define KH_GUARD_BYTES 4U
#define KH_FRONT                                                                                   \
    ((offsetof(kh_record_t, guard) + KH_GUARD_BYTES + KH_ALIGN - 1) / KH_ALIGN * KH_ALIGN)
#define KH_OVERHEAD (KH_FRONT + KH_GUARD_BYTES)

#else

#define KH_FRONT    0U
#define KH_OVERHEAD (KHEAP_CALLERS ? 8U : KHEAP_BUDGETS ? 4U : 0U)

#endif

/* The slots of a reserved pool belong to no budget. */
#define KH_SLOT_OVERHEAD (KH_KNOWS_CALLERS ? KH_OVERHEAD : 0U)

#endif
