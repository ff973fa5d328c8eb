/* Each call of the heap, and what the model expects of it. */
#include "model.h"
#include "test.h"

/* ---- Blocks ---------------------------------------------------------------------------------- */

static bool is_aligned(const void *bytes, size_t alignment)
{
    return !alignment || !((uintptr_t)bytes & (alignment - 1));
}

/* Takes what a call gave. The first `kept` bytes must be the block's old ones. */
static void adopt(model_t *model, model_block_t *block, void *bytes, size_t size, size_t kept)
{
    const size_t free_bytes = kheap_free_bytes(model->heap);

    CHECK(is_aligned(bytes, KHEAP_ALIGNMENT));
    CHECK(model_region_of(model, bytes, size) < model->region_count);
    if (!block->bytes) {
        block->seed = model->seed++;
    } else if (block->bytes != bytes) {
        model->stale = block->bytes;
    }
    block->bytes = bytes;
    model->must_succeed = false;
    block->size = size;
    block->alignment = 0;
    model_verify_bytes(block, kept);
    model_fill(block, kept);
    model->least_free = free_bytes < model->least_free ? free_bytes : model->least_free;
}

static void expect_fault(model_t *model, const void *address)
{
    model->calls++;
    CHECK_EQ(model->reported, ++model->errors);
    CHECK_EQ(model->last_fault.address, address);
}

/* What a request was like before the call, in which the hook may change the model. */
typedef struct {
    size_t region;
    size_t alignment;
    size_t size;
    size_t old_size;
    uint8_t payer;
    bool is_over_budget;
} request_t;

static request_t begin(model_t *model, model_block_t *block, request_t request, bool names_budget)
{
    request.old_size = block->bytes ? block->size : 0;
    request.payer = model_payer(model, block, names_budget);
    request.is_over_budget =
        model_is_over_budget(model, request.payer, request.old_size, request.size);
    model_verify_bytes(block, request.old_size);
    model->calls++;
    model->busy = block;
    return request;
}

static bool lies_right(const model_t *model, const void *bytes, const request_t *request)
{
    return is_aligned(bytes, request->alignment) &&
           (request->region == KHEAP_ANY_REGION ||
            model_region_of(model, bytes, 1) == request->region);
}

static void count_failure(model_t *model, const model_block_t *block, const request_t *request)
{
    /* Shrinking never fails. */
    CHECK(request->size > request->old_size || !lies_right(model, block->bytes, request));
    CHECK(!model->must_succeed);
    model->failures += !request->is_over_budget;
    model->budgets[request->payer].failures++;
    model_verify_bytes(block, request->old_size);
}

static bool end(model_t *model, model_block_t *block, const request_t *request, void *bytes)
{
    model->busy = NULL;
    if (request->size == 0) {
        CHECK(!bytes);
        block->bytes = NULL;
        return false;
    }
    if (!bytes) {
        count_failure(model, block, request);
        return false;
    }
    const size_t region = model_region_of(model, bytes, 1);

    CHECK(lies_right(model, bytes, request) && !request->is_over_budget);
    CHECK(!(model->apart >> region & 1) || request->region == region ||
          model_region_of(model, block->bytes, 1) == region);
    adopt(model, block, bytes, request->size,
          request->size < request->old_size ? request->size : request->old_size);
    block->alignment = request->old_size ? 0 : (uint16_t)request->alignment;
    block->budget = request->payer;
    return true;
}

bool model_set_size(model_t *model, model_block_t *block, size_t alignment, size_t size)
{
    const request_t request =
        begin(model, block,
              (request_t){.region = KHEAP_ANY_REGION, .alignment = alignment, .size = size}, true);

    return end(model, block, &request, model_call_for_size(model, block->bytes, alignment, size));
}

static void *call_in_region(kheap_t *heap, void *old, size_t region, size_t alignment, size_t size)
{
    alignment += !alignment;
    return old || size % 2 ? kheap_region_realloc(heap, old, region, alignment, size)
                           : kheap_region_alloc(heap, region, alignment, size);
}

bool model_set_size_in(model_t *model, model_block_t *block, size_t region, size_t alignment,
                       size_t size)
{
    if (!model_has_region(model, region)) {
        CHECK(!call_in_region(model->heap, block->bytes, region, alignment, size));
        CHECK_EQ(model->last_fault.kind, KHEAP_BAD_REGION);
        expect_fault(model, NULL);
        return false;
    }
    const request_t request = begin(
        model, block, (request_t){.region = region, .alignment = alignment, .size = size}, false);

    return end(model, block, &request,
               call_in_region(model->heap, block->bytes, region, alignment, size));
}

void model_alloc_lasting(model_t *model, model_block_t *block, size_t size)
{
    const request_t request =
        begin(model, block, (request_t){.region = KHEAP_ANY_REGION, .size = size}, false);

    end(model, block, &request, kheap_lasting_alloc(model->heap, size));
}

void model_calloc(model_t *model, model_block_t *block, size_t size)
{
    const request_t request =
        begin(model, block, (request_t){.region = KHEAP_ANY_REGION, .size = size}, false);
    uint8_t *bytes = kheap_calloc(model->heap, 1, size);

    CHECK(!bytes || (bytes[0] == 0 && __builtin_memcmp(bytes, bytes + 1, size - 1) == 0));
    end(model, block, &request, bytes);
}

void model_free(model_t *model, model_block_t *block)
{
    if (!block->bytes) {
        return;
    }
    model_verify_bytes(block, block->size);
    model->calls++;
    if (block->pool) {
        kheap_pool_free(block->pool, block->bytes);
        model->pools[block->pool == model->pools[1].pool].slots_left++;
    } else {
        kheap_free(model->heap, block->bytes);
    }
    model->stale = block->bytes;
    block->bytes = NULL;
    block->pool = NULL;
    block->budget = 0;
}

void model_use_all(model_t *model, model_block_t *block)
{
    const size_t usable = kheap_usable_size(model->heap, block->bytes);

    model->calls++;
    CHECK_LE(block->size, usable);
    adopt(model, block, block->bytes, usable, block->size);
}

void model_replace(model_t *model, model_block_t *block)
{
    const size_t alignment = block->alignment;
    size_t size = block->size;

    /* model_use_all may have taken it past its power of two. */
    if (KHEAP_POLICY == KHEAP_POWER_OF_TWO && size > KHEAP_ALIGNMENT) {
        size -= KHEAP_ALIGNMENT;
    }
    const bool was_apart = model->apart >> model_region_of(model, block->bytes, 1) & 1;

    model_free(model, block);
    model->victim = NULL;
    model->hook_may_grow = false;
    CHECK(model_set_size(model, block, alignment, size) || was_apart ||
          model_is_over_budget(model, model_payer(model, block, true), 0, size));
}

/* ---- Misuse ---------------------------------------------------------------------------------- */

/* Whatever has become of its memory, a freed pointer is refused until it is handed out again. */
void model_free_again(model_t *model, bool by_realloc)
{
    for (size_t i = 0; i < MODEL_BLOCKS; i++) {
        if (model->blocks[i].bytes == model->stale) {
            return;
        }
    }
    if (!model->stale) {
        return;
    }
    if (by_realloc) {
        CHECK(!kheap_realloc(model->heap, model->stale, 40));
    } else {
        kheap_free(model->heap, model->stale);
    }
    expect_fault(model, model->stale);
}

void model_free_inside(model_t *model, const model_block_t *block, size_t offset)
{
    if (!block->bytes || !offset || offset >= block->size) {
        return;
    }
    kheap_free(model->heap, block->bytes + offset);
    expect_fault(model, block->bytes + offset);
    CHECK_EQ(model->last_fault.kind == KHEAP_MISALIGNED, offset % KHEAP_ALIGNMENT != 0);
    model_verify_bytes(block, block->size);
}

/* ---- Reserved pools -------------------------------------------------------------------------- */

static kheap_pool_t *create_pool(kheap_t *heap, size_t region, size_t alignment, size_t slot_size,
                                 size_t count)
{
    if (region != KHEAP_ANY_REGION) {
        return kheap_region_pool_create(heap, region, alignment + !alignment, slot_size, count);
    }
    return alignment ? kheap_pool_create_aligned(heap, alignment, slot_size, count)
                     : kheap_pool_create(heap, slot_size, count);
}

void model_create_pool(model_t *model, model_pool_t *pool, size_t region, size_t alignment,
                       size_t slot_size, size_t count)
{
    kheap_pool_t *made = create_pool(model->heap, region, alignment, slot_size, count);
    const size_t got = model_region_of(model, made, 1);

    CHECK(made ? got == region || (region == KHEAP_ANY_REGION && !(model->apart >> got & 1))
               : !model->must_succeed);
    *pool = (model_pool_t){made, alignment, slot_size, count};
    model->must_succeed = false;
    model->calls++;
    model->failures += !made;
}

static bool has_slots_out(const model_t *model, const kheap_pool_t *pool)
{
    for (size_t i = 0; i < MODEL_BLOCKS; i++) {
        if (model->blocks[i].pool == pool) {
            return true;
        }
    }
    return false;
}

void model_destroy_pool(model_t *model, model_pool_t *pool, bool then_use_it)
{
    kheap_pool_t *handle = pool->pool;

    if (has_slots_out(model, handle)) {
        CHECK_EQ(kheap_pool_destroy(handle), KHEAP_POOL_IN_USE);
        expect_fault(model, handle);
        return;
    }
    CHECK_EQ(kheap_pool_destroy(handle), KHEAP_OK);
    model->calls++;
    pool->pool = NULL;
    if (then_use_it) {
        CHECK(!kheap_pool_alloc(handle));
        expect_fault(model, handle);
    }
}

void model_take_slot(model_t *model, model_block_t *block, model_pool_t *pool)
{
    void *slot = kheap_pool_alloc(pool->pool);

    model->calls++;
    CHECK_EQ(slot != NULL, pool->slots_left > 0);
    if (slot) {
        CHECK(is_aligned(slot, pool->alignment));
        pool->slots_left--;
        block->pool = pool->pool;
        block->budget = 0;
        adopt(model, block, slot, pool->slot_size, 0);
    }
}
