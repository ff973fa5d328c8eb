/* What a user asks for, and how the call came. */
#ifndef KH_REQUEST_H
#define KH_REQUEST_H

#include "../core/kh_compiler.h"
#include "../debug/kh_record.h"
#include "../debug/kh_wrappers.h"

/* The way by which a call came, for the trace. A port defines KH_PORT before it includes this. */
enum { KH_DIRECT, KH_VIA_LIBC, KH_VIA_FREERTOS };
#ifndef KH_PORT
#define KH_PORT KH_DIRECT
#endif

typedef struct {
    const void *caller;
#if KH_HAS_STEPS
    uint16_t port;
    uint16_t budget; /* its number, counting from 1, or 0 if the call names none */
#endif
} kh_origin_t;

KH_INLINE kh_origin_t kh_origin(const void *caller, uint32_t port, uint32_t budget)
{
    kh_origin_t origin;
    origin.caller = caller;
#if KH_HAS_STEPS
    origin.port = (uint16_t)port;
    origin.budget = (uint16_t)budget;
#endif
    (void)port, (void)budget;
    return origin;
}

/* The origin of the function that this stands in, which must be marked KH_ENTRY: inlined by
 * link-time optimisation, it would see its caller's caller. A new block needs one only for steps,
 * whereas a free that is refused names its caller in every build. */
#define KH_ENTRY              KH_NOINLINE
#define KH_ORIGIN             kh_origin(KH_CALLER, KH_PORT, 0)
#define KH_NEW_ORIGIN(budget) kh_origin(KH_HAS_STEPS ? KH_RETURN_ADDRESS : NULL, KH_PORT, budget)

/* For the calls that libc's and C++'s own wrappers lead to. */
#define KH_OUTER_ORIGIN kh_origin(KH_HAS_STEPS ? KH_OUTER_RETURN_ADDRESS : NULL, KH_PORT, 0)

typedef struct {
    void *pointer;    /* the block to resize or free, or NULL for a new one */
    size_t size;      /* 0 for a free */
    size_t alignment; /* a power of two */
    size_t offset;    /* of the byte that must be aligned, from the start of its room */
    size_t region;    /* the only one that may serve it, or KHEAP_ANY_REGION */
    size_t tries;     /* how often a hook has asked for another */
    kh_origin_t origin;
#if KH_HAS_STEPS
    uint32_t slots; /* if it is for a reserved pool, which the trace lists as `slot_size` each */
    size_t slot_size;
    bool is_over_budget;
    bool is_lasting; /* for the trace */
#endif
#if KHEAP_DEBUG
    kh_chain_t chain;
#endif
} kh_request_t;

/* A plain initialiser could call memset. */
KH_INLINE void kh_describe(kh_request_t *request, void *pointer, size_t size, kh_origin_t origin)
{
    request->pointer = pointer;
    request->size = size;
    request->alignment = 1;
    request->offset = KH_FRONT;
    request->region = KHEAP_ANY_REGION;
    request->tries = 0;
    request->origin = origin;
#if KH_HAS_STEPS
    request->slots = 0;
    request->is_over_budget = request->is_lasting = false;
#endif
#if KHEAP_DEBUG
    kh_capture_chain(&request->chain, origin.caller);
#endif
}

#endif
