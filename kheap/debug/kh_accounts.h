/* Charging and crediting budgets. Without KHEAP_BUDGETS these steps compile to nothing. */
#ifndef KH_ACCOUNTS_H
#define KH_ACCOUNTS_H

#include "kh_live.h"

#if KHEAP_BUDGETS

/* In api/kh_budgets.c. They take the lock. */
uint16_t kh_budget_of_caller(kheap_t *heap);
void kh_untie_task(kheap_t *heap, const void *task);
bool kh_read_budget(kheap_t *heap, uint32_t number, kheap_budget_stats_t *stats); /* from 1 */
const char *kh_name_of_payer(kheap_t *heap, const void *pointer);                 /* or NULL */

KH_INLINE kheap_budget_t *kh_budget_numbered(kheap_t *heap, uint32_t number)
{
    KH_ASSERT(number - 1 < heap->steps.budget_count);
    kheap_budget_t *budget = &heap->steps.budgets[number - 1];
    KH_SETTLE(budget); /* or each field's address is multiplied out anew */
    return budget;
}

#define kh_has_ties(heap)          KH_RARELY((heap)->steps.tie_count)
#define kh_payer(request)          ((request)->origin.budget)
#define kh_is_over_budget(request) ((request)->is_over_budget)

/* It depends on nothing but the size, so that a limit means the same in every build. */
KH_INLINE uint32_t kh_price(size_t size)
{
    return (uint32_t)kh_round_up(size + 8, KH_ALIGN);
}

/* A new block is charged to its task's budget, unless the call names one. This takes the lock. */
KH_INLINE void kh_choose_budget(kheap_t *heap, kh_request_t *request)
{
    if (!kh_payer(request) && kh_has_ties(heap)) {
        request->origin.budget = kh_budget_of_caller(heap);
    }
}

/* The rest is called with the lock. */

/* Whether a request is within its budget. `old` is the block to be resized, whose budget pays. */
KH_INLINE bool kh_admits(kheap_t *heap, kh_request_t *request, const kh_live_t *old)
{
    request->origin.budget = (uint16_t)(old ? old->budget : kh_payer(request));
    request->is_over_budget = false;
    if (!kh_payer(request)) {
        return true;
    }
    const kheap_budget_t *budget = kh_budget_numbered(heap, kh_payer(request));
    if (KH_RARELY(!kh_is_servable(request->size))) { /* its price could wrap */
        request->is_over_budget = request->size > budget->limit;
        return false;
    }
    const uint32_t paid = old ? kh_price(old->size) : 0;
    const uint32_t price = kh_price(request->size);
    request->is_over_budget = price > paid && (size_t)(budget->live - paid) + price > budget->limit;
    return !request->is_over_budget;
}

KH_INLINE void kh_charge_budget(kheap_t *heap, const kh_request_t *request)
{
    if (kh_payer(request)) {
        kheap_budget_t *budget = kh_budget_numbered(heap, kh_payer(request));
        budget->live += kh_price(request->size);
        if (KH_RARELY(budget->live > budget->peak)) {
            budget->peak = budget->live;
        }
    }
}

/* An overrun that leaves a possible label can name the wrong budget. That one stops at 0. */
KH_INLINE void kh_credit_budget(kheap_t *heap, const kh_live_t *live)
{
    if (live->budget) {
        kheap_budget_t *budget = kh_budget_numbered(heap, live->budget);
        const uint32_t price = kh_price(live->size);
        budget->live = budget->live < price ? 0 : budget->live - price;
    }
}

KH_INLINE kheap_budget_t *kh_refusing_budget(kheap_t *heap, const kh_request_t *request)
{
    return request->is_over_budget ? kh_budget_numbered(heap, kh_payer(request)) : NULL;
}

KH_INLINE void kh_note_refusal(kheap_t *heap, const kh_request_t *request)
{
    heap->steps.refused_by = request->is_over_budget ? kh_payer(request) : 0;
}

/* Of the last request that failed, or NULL if it was the heap that ran out. */
KH_INLINE const char *kh_name_of_refuser(kheap_t *heap)
{
    return heap->steps.refused_by ? kh_budget_numbered(heap, heap->steps.refused_by)->name : NULL;
}

KH_INLINE void kh_count_budget_failure(kheap_t *heap, const kh_request_t *request)
{
    if (kh_payer(request)) {
        kh_budget_numbered(heap, kh_payer(request))->failures++;
    }
}

KH_INLINE void kh_reset_budget_peaks(kheap_t *heap)
{
    for (uint32_t i = 0; i < heap->steps.budget_count; i++) {
        heap->steps.budgets[i].peak = heap->steps.budgets[i].live;
    }
}

#else

#define kh_has_ties(heap)                      false
#define kh_payer(request)                      0U
#define kh_is_over_budget(request)             false
#define kh_choose_budget(heap, request)        ((void)0)
#define kh_untie_task(heap, task)              ((void)0)
#define kh_read_budget(heap, number, stats)    ((void)(heap), kh_clear(stats, sizeof *(stats)), false)
#define kh_name_of_payer(heap, pointer)        NULL
#define kh_name_of_refuser(heap)               NULL
#define kh_admits(heap, request, old)          true
#define kh_charge_budget(heap, request)        ((void)0)
#define kh_credit_budget(heap, live)           ((void)0)
#define kh_refusing_budget(heap, request)      NULL
#define kh_note_refusal(heap, request)         ((void)0)
#define kh_count_budget_failure(heap, request) ((void)0)
#define kh_reset_budget_peaks(heap)            ((void)0)

#endif

#endif
