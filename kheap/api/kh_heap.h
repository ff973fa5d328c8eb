/* A heap: the core, and what the calls around it keep. */
#ifndef KH_HEAP_H
#define KH_HEAP_H

#include "../core/kh_core.h"
#include "../debug/kh_state.h"
#include "kh_lock.h"
#include "kh_request.h"

/* A hook that is running; see kh_hooks.c. */
typedef struct {
    unsigned hook : 2; /* 0 if this entry is unused */
    unsigned depth : 14;
    unsigned task : 16;
} kh_hook_run_t;

#define KH_HOOK_RUNS 4U

/* kheap_set_hooks stores a pointer to this, so that a program without hooks links none of it. */
typedef struct {
    void (*report)(kheap_t *heap, const void *hooks, const kheap_fault_t *fault);
    bool (*ask)(kheap_t *heap, const void *hooks, const kh_request_t *request);
    void (*forget)(kheap_t *heap, const void *task);
} kh_hook_runner_t;

struct KH_ATTRIBUTE(may_alias) kheap {
    kh_core_t core;

    const kh_hook_runner_t *runner;
    const void *hooks;
    kh_hook_run_t runs[KH_HOOK_RUNS]; /* the latest first */

    const void *fault_address; /* of the last fault */
    const void *fault_caller;
    size_t failed_size;   /* of the last request that found no room, */
    uint32_t failed_free; /* and the bytes of holes then */
    uint32_t failures;    /* these two wrap */
    uint32_t errors;
    uint16_t generation;     /* how often a heap was made at this address */
    uint16_t reserved_pools; /* only kheap_check needs this */
    uint16_t apart;          /* a bit for each region number that is set apart */
    uint8_t fault_kind;
    uint8_t failed_how; /* see kh_how_failed */
#if KH_HAS_STEPS
    kh_step_state_t steps;
#endif
};

/* One byte says whether a failed request met slabs, and which region it named, if any. */
KH_INLINE uint8_t kh_how_failed(bool with_slabs, size_t region)
{
    return (uint8_t)((region + 1) << 1 | with_slabs);
}

KH_INLINE bool kh_failed_with_slabs(const kheap_t *heap)
{
    return heap->failed_how & 1;
}

KH_INLINE size_t kh_failed_region(const kheap_t *heap)
{
    return (size_t)(heap->failed_how >> 1) - 1;
}

_Static_assert(KHEAP_MAX_REGIONS <= 16, "each region needs a bit");

/* The default heap, or NULL until it has started. Use kh_published and kh_publish on it. */
extern kheap_t *volatile kh_default_heap;

#endif
