/* Comparing the heap with the model. */
#include "model.h"
#include "test.h"

/* The top bit stays clear, so that no four bytes look like a used block's tag. */
static uint8_t pattern(const model_block_t *block, size_t offset)
{
    return (uint8_t)((block->seed + offset + offset / 128) % 128);
}

void model_fill(model_block_t *block, size_t from)
{
    for (size_t i = from; i < block->size; i++) {
        block->bytes[i] = pattern(block, i);
    }
}

void model_verify_bytes(const model_block_t *block, size_t length)
{
    size_t intact = 0;

    while (intact < length && block->bytes[intact] == pattern(block, intact)) {
        intact++;
    }
    CHECK_EQ(intact, length);
}

typedef struct {
    const model_t *model;
    uintptr_t end; /* of the last block */
    size_t used_blocks;
    size_t used_bytes;
    size_t free_blocks;
    size_t free_bytes;
} census_t;

static const model_block_t *find(const model_t *model, const void *address)
{
    const model_block_t *block = model->blocks;

    while (block->bytes != address) {
        CHECK(++block < model->blocks + MODEL_BLOCKS);
    }
    return block;
}

/* The second region lies above the first, so blocks that do not overlap come in rising order. */
static bool count_block(void *context, const kheap_block_t *block)
{
    census_t *census = context;

    CHECK(census->end <= (uintptr_t)block->address);
    census->end = (uintptr_t)block->address + block->size;
    if (block->used) {
        const model_block_t *known = find(census->model, block->address);

        CHECK(known->size <= block->size && (known->pool != NULL) == block->reserved);
        census->used_blocks++;
        census->used_bytes += block->size;
    } else if (!block->reserved) {
        census->free_blocks++;
        census->free_bytes += block->size;
    }
    return true;
}

static size_t live_blocks(const model_t *model)
{
    size_t count = 0;

    for (size_t i = 0; i < MODEL_BLOCKS; i++) {
        count += model->blocks[i].bytes != NULL;
    }
    return count;
}

size_t model_verify(model_t *model)
{
    census_t census = {.model = model};
    kheap_stats_t stats;

    CHECK_EQ(kheap_check(model->heap), KHEAP_OK);
    CHECK_EQ(kheap_walk(model->heap, count_block, &census), KHEAP_OK);
    CHECK_EQ(census.used_blocks, live_blocks(model));

    kheap_stats(model->heap, &stats);
    CHECK_EQ(stats.used_blocks, census.used_blocks);
    CHECK_EQ(stats.used_bytes, census.used_bytes);
    CHECK_EQ(stats.free_blocks, census.free_blocks);
    CHECK_EQ(stats.free_bytes, census.free_bytes);
    CHECK_LE(stats.used_bytes, stats.peak_bytes);
    CHECK_LE(stats.peak_bytes, stats.total_bytes);
    CHECK_EQ(stats.failures, model->failures);
    CHECK_EQ(stats.errors, model->errors);
    CHECK_EQ(model->reported, model->errors);
    return stats.largest_free;
}

void model_verify_largest(model_t *model)
{
    const size_t largest = model_verify(model);

    model->victim = NULL;
    CHECK(!kheap_alloc(model->heap, largest + 1));
    model->failures++;
    void *block = kheap_alloc(model->heap, largest);
    CHECK(block || largest == 0);
    kheap_free(model->heap, block);
}

void model_finish(model_t *model)
{
    for (size_t i = 0; i < MODEL_BLOCKS; i++) {
        model_free(model, &model->blocks[i]);
    }
    for (size_t i = 0; i < MODEL_POOLS; i++) {
        if (model->pools[i].pool) {
            model_toggle_pool(model, &model->pools[i], 0, 0);
        }
    }
    CHECK_LE(model->fresh_largest, model_verify(model));
    model_verify_largest(model);
}
