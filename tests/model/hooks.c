/* What the heap calls: the model's hooks, and its watcher. */
#include "model.h"
#include "test.h"

const void *model_task = &model_task;

const void *kheap_current_task(void)
{
    return model_task;
}

static void note_fault(void *context, const kheap_fault_t *fault)
{
    model_t *model = context;

    model->reported++;
    model->last_fault = *fault;
}

static bool evict(model_t *model)
{
    model_block_t *victim = model->victim;

    if (!victim || victim == model->busy || !victim->bytes) {
        return false;
    }
    model_free(model, victim);
    return true;
}

static bool find_memory(void *context, kheap_t *heap, size_t size)
{
    model_t *model = context;

    CHECK(heap == model->heap && size > 0);
    return evict(model) || (model->hook_may_grow && model_grow_region(model, 0, size));
}

static bool relieve_shortage(void *context, kheap_t *heap, const kheap_shortage_t *shortage)
{
    model_t *model = context;
    const size_t region = shortage->region == KHEAP_ANY_REGION ? 0 : shortage->region;

    CHECK(heap == model->heap && shortage->size > 0 && shortage->tries < 2);
    CHECK(!model->must_succeed);
    if (shortage->budget) {
        CHECK_EQ(shortage->growth, 0);
        return false;
    }
    if (evict(model)) {
        return true;
    }
    model->must_succeed = model->hook_may_grow && shortage->growth &&
                          model_grow_region(model, region, shortage->growth + model->seed % 4 * 5);
    return model->must_succeed;
}

#if KHEAP_WATCH || KHEAP_DEBUG

static void watch(void *context, kheap_t *heap, const kheap_event_t *event)
{
    model_t *model = context;

    CHECK_EQ(heap, model->heap);
    CHECK_EQ(!event->block, event->kind == KHEAP_FREED || event->kind == KHEAP_FAILED);
    CHECK(event->kind == KHEAP_FAILED || !event->old_block == (event->kind == KHEAP_ALLOCATED));
    if (event->kind != KHEAP_FAILED) {
        model->watched += (uintptr_t)event->block - (uintptr_t)event->old_block;
    }
}

void model_verify_watcher(const model_t *model)
{
    uintptr_t live = 0;

    for (size_t i = 0; i < MODEL_BLOCKS; i++) {
        live += model->blocks[i].pool ? 0 : (uintptr_t)model->blocks[i].bytes;
    }
    for (size_t i = 0; i < MODEL_POOLS; i++) {
        live += (uintptr_t)model->pools[i].pool;
    }
    CHECK_EQ(model->watched, live);
}

#else

#define kheap_watch(heap, watch, context) ((void)0)

void model_verify_watcher(const model_t *model)
{
    (void)model;
}

#endif

void model_set_hooks(model_t *model, bool for_shortages)
{
    model->hooks = (kheap_hooks_t){note_fault, find_memory, model};
    model->shortage_hooks = (kheap_shortage_hooks_t){note_fault, relieve_shortage, model};
    if (for_shortages) {
        kheap_set_shortage_hooks(model->heap, &model->shortage_hooks);
    } else {
        kheap_set_hooks(model->heap, &model->hooks);
    }
    kheap_watch(model->heap, watch, model);
}
