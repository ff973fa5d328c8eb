/* What a heap keeps for the options that add steps to its calls. */
#ifndef KH_STATE_H
#define KH_STATE_H

#include "../api/kh_request.h"

/* What a call did. Each is the letter that stands for it in a trace. */
enum {
    KH_ALLOCATED = 'a',
    KH_RESIZED = 'r',
    KH_FREED = 'f',
    KH_POOL_MADE = 'p',
    KH_FAILED = 'x',
    KH_REGION_GIVEN = 'g'
};

#if KH_WATCHES

#define KH_TRACE_QUEUE 8U

/* What becomes one record of a trace. A field that does not apply is 0. */
typedef struct KH_MAY_ALIAS {
    const void *from; /* the block before the call, */
    const void *to;   /* and after it */
    const void *caller;
    uint32_t size; /* a larger one, which can only fail, is cut down to this */
    uint32_t number;
    uint16_t slots;
    uint8_t kind;
    uint8_t port;
    uint8_t alignment_log2;
    uint8_t region; /* counting from 1 */
    bool is_old : 1;
    bool is_apart : 1;
    bool is_over_budget : 1;
    bool is_lasting : 1;
} kh_event_t;

/* The calls that wait for a packed line. */
typedef struct KH_MAY_ALIAS {
    uintptr_t granule; /* of the latest address on it */
    uint32_t first;    /* the number of its first record */
    uint8_t port;
    uint8_t length;
    char text[58];
} kh_packed_t;

typedef struct KH_MAY_ALIAS {
    kheap_t *heap;
    kheap_write_fn write;
    void *context;
    kh_event_t queue[KH_TRACE_QUEUE];
    uint32_t queued; /* these two count on for ever; their difference is the queue's length */
    uint32_t written;
    uint32_t numbered; /* events so far, lost ones too */
    uint32_t reported; /* the last of them that was written or reported lost */
    bool writing;
#if KHEAP_DEBUG
    uint32_t chain_of; /* the number of the event that `loose_chain` is of, or 0 */
#else
    kh_packed_t packed;
#endif
} kh_trace_t;

struct kh_region;

/* kheap_trace stores a pointer to this, so that a program which never traces links none of it. */
typedef struct {
    void (*note_call)(kheap_t *heap, const kh_request_t *request, uint8_t kind, const void *result);
    void (*note_region)(kheap_t *heap, const struct kh_region *region, bool is_removed);
    void (*flush)(kheap_t *heap);
} kh_tracer_t;

#endif

#if KHEAP_DEBUG

typedef struct KH_MAY_ALIAS {
    struct kh_record *oldest;
    struct kh_record *newest;
    size_t limit;
    uint32_t usual_limit; /* what KHEAP_QUARANTINE_AUTO stands for */
    uint32_t bytes;
    uint32_t slot_bytes; /* those of them that are in slabs */
    uint32_t entered;    /* these two count blocks for ever */
    uint32_t left;
} kh_quarantine_t;

#endif

#if KHEAP_BUDGETS

struct KH_MAY_ALIAS kheap_budget {
    size_t limit;
    uint32_t live;
    uint32_t peak;
    uint32_t failures;
    uint32_t number; /* counting from 1 */
    kheap_t *heap;
    char name[KHEAP_BUDGET_NAME + 1];
};

typedef struct KH_MAY_ALIAS {
    uintptr_t task;
    uint32_t budget;
} kh_tie_t;

#endif

#if KH_HAS_STEPS

typedef struct KH_MAY_ALIAS {
#if KH_KNOWS_CALLERS
    const void *build; /* an address that tells one build of the firmware from another */
    uint32_t mark;
#endif
#if KH_WATCHES
    kheap_watch_fn watch;
    void *watch_context;
    const kh_tracer_t *tracer; /* NULL while there is no trace */
#endif
#if KHEAP_BUDGETS
    uint32_t tie_count;
    uint16_t budget_count;
    uint16_t refused_by; /* the budget that refused the last failed request, or 0 */
    kh_tie_t ties[KHEAP_MAX_TIES];
    kheap_budget_t budgets[KHEAP_BUDGETS];
#endif
#if KHEAP_DEBUG
    uint32_t sequence; /* of the latest allocation */
    /* Of the latest call that had no block to keep its chain in: one that met a fault, or that the
     * trace has yet to write. */
    kh_chain_t loose_chain;
    const void *fault_address; /* of that fault, or NULL */
    kh_quarantine_t quarantine;
    kh_trace_t trace;
#endif
} kh_step_state_t;

#endif

#endif
