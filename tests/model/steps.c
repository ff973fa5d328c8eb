/* Turning 32 bits into a call. Most sizes are small, and a few of them are common, so that slabs
 * fill and empty; some are as large as the heap, so that it runs out. */
#include "model.h"
#include "test.h"

static uint32_t take(uint32_t *bits, uint32_t choices)
{
    const uint32_t choice = *bits % choices;

    *bits /= choices;
    return choice;
}

static size_t take_size(const model_t *model, uint32_t *bits)
{
    static const uint16_t limits[] = {17, 49, 97, 97, 300, 300, 1100};
    const uint32_t kind = take(bits, 16);

    if (kind < 7) {
        return take(bits, limits[kind]);
    }
    if (kind < 15) {
        return kind < 12 ? 44 : 8;
    }
    return take(bits, 16) ? *bits * 8 % model->arena.size : SIZE_MAX - *bits;
}

static size_t take_alignment(uint32_t *bits)
{
    return take(bits, 8) ? 0 : (size_t)1 << take(bits, 10);
}

/* ---- Rare steps ------------------------------------------------------------------------------ */

/* Freeing many at once empties slabs, and leaves holes that merge. */
static void free_many(model_t *model, uint32_t bits)
{
    const uint32_t stride = 1 + take(&bits, 3);

    for (size_t i = take(&bits, MODEL_BLOCKS); i < MODEL_BLOCKS; i += stride) {
        model_free(model, &model->blocks[i]);
    }
}

static void misuse(model_t *model, uint32_t bits)
{
    const uint32_t kind = take(&bits, 8);
    const model_block_t *block = &model->blocks[take(&bits, MODEL_BLOCKS)];

    if (kind < 5) {
        model_free_again(model, kind == 0);
    } else {
        model_free_inside(model, block, bits % 64 * (kind == 5 ? 1 : KHEAP_ALIGNMENT));
    }
}

static void create_or_destroy_pool(model_t *model, uint32_t bits)
{
    model_pool_t *pool = &model->pools[take(&bits, MODEL_POOLS)];

    if (pool->pool) {
        model_destroy_pool(model, pool, bits % 2);
        return;
    }
    const size_t alignment = take(&bits, 2) ? 0 : (size_t)1 << take(&bits, 8);
    const size_t slot_size = 1 + take(&bits, 60);
    const uint32_t most_slots = take(&bits, 4) ? 4 : 70;
    const size_t region = take(&bits, 2) ? take(&bits, 4) : KHEAP_ANY_REGION;

    model_create_pool(model, pool, model_has_region(model, region) ? region : KHEAP_ANY_REGION,
                      alignment, slot_size, 1 + take(&bits, most_slots));
}

/* Many regions are about as small as they can be, and much growth is too little for a block. */
static void offer_memory(model_t *model, uint32_t bits)
{
    const uint32_t kind = take(&bits, 4);

    if (kind < 2) {
        const size_t gap = take(&bits, 2) ? 0 : take(&bits, 600);

        model_add_region(model, gap, KHEAP_MIN_REGION - 2 + take(&bits, kind ? 3000 : 40));
    } else {
        const size_t region = take(&bits, 2) ? 0 : take(&bits, (uint32_t)model->region_count);

        model_grow_region(model, region, take(&bits, kind == 2 ? 40 : 1200));
    }
}

static void take_memory_back(model_t *model, uint32_t bits)
{
    const uint32_t kind = take(&bits, 4);
    const size_t region = take(&bits, (uint32_t)model->region_count + 1) % KHEAP_MAX_REGIONS;

    if (kind == 0) {
        model_remove_region(model, region);
    } else if (kind == 1) {
        model_set_apart(model, region, take(&bits, 2));
    } else {
        model_shrink_region(model, region, take(&bits, kind == 2 ? 40 : 2000));
    }
}

static void look_inside(model_t *model, uint32_t bits)
{
    const uint32_t kind = take(&bits, 8);

    if (kind < 3) {
        model_verify_largest(model);
    } else if (kind == 3) {
        model_verify_region(model, bits % model->region_count);
    } else if (kind == 4) {
        model_scribble(model, (uint8_t)bits);
    } else if (kind == 5) {
        kheap_reset_peak(model->heap);
        model->least_free = SIZE_MAX;
    } else {
        model_meddle(model, bits);
    }
}

static void take_rare_step(model_t *model, uint32_t bits)
{
    const uint32_t kind = take(&bits, KHEAP_BUDGETS ? 24 : 20);

    if (kind < 5) {
        misuse(model, bits);
    } else if (kind < 9) {
        create_or_destroy_pool(model, bits);
    } else if (kind < 12) {
        free_many(model, bits);
    } else if (kind < 14) {
        offer_memory(model, bits);
    } else if (kind < 16) {
        look_inside(model, bits);
    } else if (kind < 19) {
        take_memory_back(model, bits);
    } else if (kind == 19) {
        model_set_hooks(model, bits % 2);
    } else {
        model_use_budgets(model, bits);
    }
}

/* ---- Common steps ---------------------------------------------------------------------------- */

/* The highest number is that of no region. */
static void set_size_in_a_region(model_t *model, model_block_t *block, uint32_t bits)
{
    const size_t region = take(&bits, (uint32_t)model->region_count + 1);
    const size_t alignment = take_alignment(&bits);

    model_set_size_in(model, block, region, alignment, take_size(model, &bits));
}

static void set_size(model_t *model, model_block_t *block, uint32_t bits)
{
    const size_t alignment = take_alignment(&bits);

    model_set_size(model, block, alignment, take_size(model, &bits));
}

static void fill_entry(model_t *model, model_block_t *block, uint32_t kind, uint32_t bits)
{
    model_pool_t *pool = &model->pools[kind % MODEL_POOLS];

    if (kind < 2 && pool->pool) {
        model_take_slot(model, block, pool);
    } else if (kind == 2) {
        model_calloc(model, block, take_size(model, &bits));
    } else if (kind == 5) {
        model_alloc_lasting(model, block, take_size(model, &bits));
    } else if (kind == 3 || kind == 4) {
        set_size_in_a_region(model, block, bits);
    } else {
        set_size(model, block, bits);
    }
}

void model_step(model_t *model, uint32_t bits)
{
    const uint32_t kind = take(&bits, 32);

    if (kind == 31) {
        take_rare_step(model, bits);
        return;
    }
    model_block_t *block = &model->blocks[take(&bits, MODEL_BLOCKS)];

    model->victim = kind % 2 ? &model->blocks[bits % MODEL_BLOCKS] : NULL;
    model->hook_may_grow = kind == 4 || kind == 6;
    if (!block->bytes) {
        fill_entry(model, block, kind, bits);
    } else if (block->pool || kind > 14) {
        model_free(model, block);
    } else if (kind > 12) {
        model_replace(model, block);
    } else if (kind == 0) {
        model_use_all(model, block);
    } else if (kind == 3 || kind == 4) {
        set_size_in_a_region(model, block, bits);
    } else {
        set_size(model, block, bits);
    }
}
