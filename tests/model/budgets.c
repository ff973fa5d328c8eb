/* What the model expects of budgets. */
#include "model.h"
#include "test.h"

static size_t price(size_t size)
{
    return size ? (size + 8 + KHEAP_ALIGNMENT - 1) / KHEAP_ALIGNMENT * KHEAP_ALIGNMENT : 0;
}

static size_t live_bytes(const model_t *model, uint8_t payer)
{
    size_t bytes = 0;

    for (const model_block_t *block = model->blocks; block < model->blocks + MODEL_BLOCKS;
         block++) {
        bytes += block->bytes && block->budget == payer ? price(block->size) : 0;
    }
    return bytes;
}

uint8_t model_payer(const model_t *model, const model_block_t *block, bool can_name_one)
{
    if (block->bytes) {
        return block->budget;
    }
    return can_name_one && model->named_budget ? model->named_budget : model->tied_budget;
}

bool model_is_over_budget(const model_t *model, uint8_t payer, size_t old_size, size_t size)
{
    if (payer && size > KHEAP_MAX_REGION) { /* its price could wrap */
        return true;
    }
    return payer && price(size) > price(old_size) &&
           live_bytes(model, payer) - price(old_size) + price(size) > model->budgets[payer].limit;
}

/* These are the bits for naming no budget, and for tying none. */
void model_use_no_budget(model_t *model)
{
    model_use_budgets(model, 0);
    model_use_budgets(model, 1);
}

static void *call_heap(kheap_t *heap, void *old, size_t alignment, size_t size)
{
    if (alignment) {
        return old ? kheap_aligned_realloc(heap, old, alignment, size)
                   : kheap_aligned_alloc(heap, alignment, size);
    }
    return old ? kheap_realloc(heap, old, size) : kheap_alloc(heap, size);
}

#if KHEAP_BUDGETS

void *model_call_for_size(model_t *model, void *old, size_t alignment, size_t size)
{
    kheap_budget_t *budget = model->budgets[model->named_budget].budget;

    if (!budget || (old && alignment)) {
        return call_heap(model->heap, old, alignment, size);
    }
    if (alignment) {
        return kheap_budget_aligned_alloc(budget, alignment, size);
    }
    return old || size % 2 ? kheap_budget_realloc(budget, old, size)
                           : kheap_budget_alloc(budget, size);
}

void model_start_budgets(model_t *model)
{
    for (size_t i = 1; i <= MODEL_BUDGETS; i++) {
        model->budgets[i].limit = model->arena.size / 4;
        model->budgets[i].budget =
            kheap_budget_create(model->heap, "model", model->budgets[i].limit);
        CHECK(model->budgets[i].budget);
    }
}

static void free_all(model_t *model, uint8_t payer)
{
    size_t count = 0;

    for (model_block_t *block = model->blocks; block < model->blocks + MODEL_BLOCKS; block++) {
        if (block->bytes && block->budget == payer) {
            model_verify_bytes(block, block->size);
            model->stale = block->bytes;
            block->bytes = NULL;
            count++;
        }
    }
    CHECK_EQ(kheap_budget_free_all(model->budgets[payer].budget), count);
}

void model_use_budgets(model_t *model, uint32_t bits)
{
    const uint32_t kind = bits % 4;
    const uint8_t number = (uint8_t)(bits / 4 % (MODEL_BUDGETS + 1));
    model_budget_t *account = &model->budgets[number];

    model->calls++;
    if (kind == 0) {
        model->named_budget = number;
    } else if (kind == 1) {
        model->tied_budget = number;
        CHECK(kheap_tie_task(model->heap, model_task, account->budget));
    } else if (number && kind == 2) {
        account->limit = bits / 16 % (model->arena.size / 2);
        kheap_budget_set_limit(account->budget, account->limit);
    } else if (number) {
        free_all(model, number);
    }
}

void model_verify_budgets(const model_t *model)
{
    for (uint8_t number = 1; number <= MODEL_BUDGETS; number++) {
        kheap_budget_stats_t stats;

        kheap_budget_stats(model->budgets[number].budget, &stats);
        CHECK_EQ(stats.live_bytes, live_bytes(model, number));
        CHECK_LE(stats.live_bytes, stats.peak_bytes);
        CHECK_EQ(stats.limit, model->budgets[number].limit);
        CHECK_EQ(stats.failures, model->budgets[number].failures);
    }
}

#else

void *model_call_for_size(model_t *model, void *old, size_t alignment, size_t size)
{
    return call_heap(model->heap, old, alignment, size);
}

void model_start_budgets(model_t *model)
{
    (void)model;
}

void model_use_budgets(model_t *model, uint32_t bits)
{
    (void)model, (void)bits;
}

void model_verify_budgets(const model_t *model)
{
    (void)model;
}

#endif
