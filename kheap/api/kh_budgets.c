/* The public calls of budgets. debug/kh_accounts.h charges and credits them. */
#include "../core/kh_bytes.h"
#include "../inspect/kh_walk.h"
#include "kh_calls.h"
#include "kh_hooks.h"

#if defined(KH_COMPILING_PARTS) && KHEAP_BUDGETS

/* ---- The accounts ---------------------------------------------------------------------------- */

/* Gives 0 for one that a dump could not show as a single word. */
static size_t length_of_name(const char *name)
{
    size_t length = 0;
    for (; name && name[length]; length++) {
        if (length == KHEAP_BUDGET_NAME || name[length] <= ' ' || name[length] > '~') {
            return 0;
        }
    }
    return length;
}

kheap_budget_t *kheap_budget_create(kheap_t *heap, const char *name, size_t limit)
{
    const size_t length = length_of_name(name);
    kheap_budget_t *budget = NULL;
    const kh_lock_t lock = kh_lock(heap);
    if (length && heap->steps.budget_count < KHEAP_BUDGETS) {
        budget = kh_budget_numbered(heap, ++heap->steps.budget_count);
        budget->heap = heap;
        budget->number = heap->steps.budget_count;
        budget->limit = limit;
        kh_copy_bytes(budget->name, name, length);
    }
    kh_unlock(heap, lock);
    return budget;
}

void kheap_budget_set_limit(kheap_budget_t *budget, size_t limit)
{
    const kh_lock_t lock = kh_lock(budget->heap);
    budget->limit = limit;
    kh_unlock(budget->heap, lock);
}

void kheap_budget_stats(kheap_budget_t *budget, kheap_budget_stats_t *stats)
{
    const kh_lock_t lock = kh_lock(budget->heap);
    stats->name = budget->name;
    stats->limit = budget->limit;
    stats->live_bytes = budget->live;
    stats->peak_bytes = budget->peak;
    stats->failures = budget->failures;
    kh_unlock(budget->heap, lock);
}

bool kh_read_budget(kheap_t *heap, uint32_t number, kheap_budget_stats_t *stats)
{
    const kh_lock_t lock = kh_lock(heap);
    const bool exists = number <= heap->steps.budget_count && number <= KHEAP_BUDGETS;
    kh_unlock(heap, lock);
    if (exists) {
        kheap_budget_stats(kh_budget_numbered(heap, number), stats);
    }
    return exists;
}

/* ---- Allocating ------------------------------------------------------------------------------ */

/* The optimiser drops the look for a tie once it knows that the call names a budget. */
KH_INLINE uint32_t number_of(const kheap_budget_t *budget)
{
    const uint32_t number = budget->number;
    KH_ASSUME(number - 1 < KHEAP_BUDGETS);
    return number;
}

KH_ENTRY void *kheap_budget_alloc(kheap_budget_t *budget, size_t size)
{
    return kh_alloc(budget->heap, size, KH_NEW_ORIGIN(number_of(budget)));
}

KH_ENTRY void *kheap_budget_calloc(kheap_budget_t *budget, size_t count, size_t size)
{
    const size_t bytes = kh_product(count, size);
    return kh_zeroed(kh_alloc(budget->heap, bytes, KH_NEW_ORIGIN(number_of(budget))), bytes);
}

KH_ENTRY void *kheap_budget_realloc(kheap_budget_t *budget, void *pointer, size_t size)
{
    return kh_realloc(budget->heap, pointer, size, KH_NEW_ORIGIN(number_of(budget)));
}

KH_ENTRY void *kheap_budget_aligned_alloc(kheap_budget_t *budget, size_t alignment, size_t size)
{
    return kh_alloc_aligned(budget->heap, alignment, size, KH_NEW_ORIGIN(number_of(budget)));
}

KH_ENTRY void kheap_budget_free(kheap_budget_t *budget, void *pointer)
{
    kh_free(budget->heap, pointer, KH_ORIGIN);
}

/* ---- Tasks ----------------------------------------------------------------------------------- */

/* With the lock: the task's tie, or NULL. */
KH_INLINE kh_tie_t *tie_of(kheap_t *heap, uintptr_t task)
{
    kh_tie_t *tie = heap->steps.ties;
    for (uint32_t left = heap->steps.tie_count; left; left--, tie++) {
        KH_LOOP_LIMIT(KHEAP_MAX_TIES);
        if (tie->task == task) {
            return tie;
        }
    }
    return NULL;
}

KH_NOINLINE uint16_t kh_budget_of_caller(kheap_t *heap)
{
    const uintptr_t task = kh_who_calls();
    const kh_lock_t lock = kh_lock(heap);
    const kh_tie_t *tie = tie_of(heap, task);
    const uint16_t budget = tie ? (uint16_t)tie->budget : 0;
    kh_unlock(heap, lock);
    return budget;
}

void kh_untie_task(kheap_t *heap, const void *task)
{
    const kh_lock_t lock = kh_lock(heap);
    kh_tie_t *tie = tie_of(heap, (uintptr_t)task);
    if (tie) {
        const kh_tie_t *last = &heap->steps.ties[--heap->steps.tie_count];
        tie->task = last->task;
        tie->budget = last->budget;
    }
    kh_unlock(heap, lock);
}

bool kheap_tie_task(kheap_t *heap, const void *task, kheap_budget_t *budget)
{
    if (!task || (budget && budget->heap != heap)) {
        return false;
    }
    if (!budget) {
        kh_untie_task(heap, task);
        return true;
    }
    const kh_lock_t lock = kh_lock(heap);
    kh_tie_t *tie = tie_of(heap, (uintptr_t)task);
    if (!tie && heap->steps.tie_count < KHEAP_MAX_TIES) {
        tie = &heap->steps.ties[heap->steps.tie_count++];
    }
    if (tie) {
        tie->task = (uintptr_t)task;
        tie->budget = budget->number;
    }
    kh_unlock(heap, lock);
    return tie;
}

/* ---- Freeing all ----------------------------------------------------------------------------- */

const char *kh_name_of_payer(kheap_t *heap, const void *pointer)
{
    kh_live_t live;
    const kh_lock_t lock = kh_lock(heap);
    const bool has_payer = !kh_find_live(heap, pointer, &live) && live.budget;
    kh_unlock(heap, lock);
    return has_payer ? kh_budget_numbered(heap, live.budget)->name : NULL;
}

/* The walk's view may be old, so each block is looked up anew. If it is this budget's, nobody else
 * may free it, and it is still there afterwards. */
KH_ENTRY size_t kheap_budget_free_all(kheap_budget_t *budget)
{
    const kh_origin_t origin = KH_ORIGIN;
    size_t count = 0;
    kh_walk_t walk;
    for (kh_walk_start(&walk, budget->heap, NULL); kh_walk_next_anywhere(&walk);) {
        const kh_item_t *item = &walk.item;
        for (uint32_t number = 0; item->kind != KH_RESERVED && number < item->count; number++) {
            void *pointer = item->slots + (size_t)number * item->stride + KH_FRONT;
            if (kh_item_is_used(item, number) &&
                kh_name_of_payer(budget->heap, pointer) == budget->name) {
                count += kh_free(budget->heap, pointer, origin);
            }
        }
    }
    kh_walk_end(&walk);
    return count;
}

#endif
