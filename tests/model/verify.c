/* Comparing the heap with the model. */
#include "model.h"
#include "debug/kh_steps.h"
#include "test.h"

#define TAG_SIZE  4
#define SLAB_SIZE 512

void model_settle(model_t *model)
{
#if KHEAP_DEBUG
    kheap_set_quarantine(model->heap, 0);
    kheap_set_quarantine(model->heap, KHEAP_QUARANTINE);
#endif
    (void)model;
}

/* ---- What a walk sees ------------------------------------------------------------------------ */

typedef struct {
    const model_t *model;
    size_t only_region; /* that counts, or SIZE_MAX for all */
    size_t region;      /* of the last block, */
    uintptr_t end;      /* and where that ended */
    size_t used_blocks;
    size_t used_bytes;
    size_t free_blocks;
    size_t free_bytes;
    size_t free_slots;
    size_t bytes_in_holes; /* which are the free blocks that are no slots, with their tags */
    size_t largest_hole;
} census_t;

static const model_block_t *find(const model_t *model, const void *address)
{
    const model_block_t *block = model->blocks;

    while (block->bytes != address) {
        CHECK(++block < model->blocks + MODEL_BLOCKS);
    }
    return block;
}

static void count_used(census_t *census, const kheap_block_t *block)
{
    const model_block_t *known = find(census->model, block->address);

    CHECK(known->size <= block->size && (known->pool != NULL) == block->reserved);
    CHECK(kheap_owns(census->model->heap, known->bytes + known->size - 1));
    census->used_blocks++;
    census->used_bytes += block->size;
}

static void count_free(census_t *census, const kheap_block_t *block)
{
    CHECK(!KHEAP_WIPE || !model_has_remains(block->address, block->size));
    if (block->reserved) {
        return;
    }
    census->free_blocks++;
    census->free_bytes += block->size;
    census->free_slots += block->pooled;
    if (!block->pooled) {
        census->bytes_in_holes += block->size + TAG_SIZE;
        const bool may_serve =
            census->only_region != SIZE_MAX || !(census->model->apart >> census->region & 1);

        if (may_serve && block->size > census->largest_hole) {
            census->largest_hole = block->size;
        }
    }
}

static bool count_block(void *context, const kheap_block_t *block)
{
    census_t *census = context;
    const size_t region = model_region_of(census->model, block->address, block->size);

    CHECK(region < census->model->region_count);
    CHECK(region > census->region ||
          (region == census->region && census->end <= (uintptr_t)block->address));
    census->region = region;
    census->end = (uintptr_t)block->address + block->size;
    if (census->only_region == SIZE_MAX || census->only_region == region) {
        (block->used ? count_used : count_free)(census, block);
    }
    return true;
}

static void take_census(model_t *model, size_t only_region, census_t *census)
{
    *census = (census_t){.model = model, .only_region = only_region};
    model_settle(model);
    CHECK_EQ(kheap_walk(model->heap, count_block, census), KHEAP_OK);
}

/* ---- What must agree with it ----------------------------------------------------------------- */

static size_t size_in_granules(const model_range_t *region)
{
    const size_t padding = -(uintptr_t)region->start % KHEAP_ALIGNMENT;

    return region->size < padding ? 0
                                  : (region->size - padding) / KHEAP_ALIGNMENT * KHEAP_ALIGNMENT;
}

/* A request of 1 KiB or more succeeds while a free block is an eighth larger. */
static void verify_guarantee(const census_t *census, size_t largest_free)
{
    const size_t refused = largest_free < 1024 ? 1024 : largest_free + 1;

    if (KHEAP_POLICY != KHEAP_POWER_OF_TWO) {
        CHECK(census->largest_hole < (refused + KH_OVERHEAD) * 9 / 8 + 1);
    }
}

static void verify_stats(const model_t *model, const census_t *census, const kheap_stats_t *stats)
{
    CHECK_EQ(stats->used_blocks, census->used_blocks);
    CHECK_EQ(stats->used_bytes, census->used_bytes);
    CHECK_EQ(stats->free_blocks, census->free_blocks);
    CHECK_EQ(stats->free_bytes, census->free_bytes);
    CHECK_LE(stats->overhead_bytes, stats->total_bytes);
    CHECK_EQ(stats->used_bytes + stats->free_bytes + stats->overhead_bytes, stats->total_bytes);
    CHECK_LE(stats->used_bytes, stats->peak_bytes);
    CHECK_EQ(stats->failures, model->failures);
    CHECK_EQ(stats->errors, model->errors);
    verify_guarantee(census, stats->largest_free);
}

/* The one empty slab that each region may keep counts as free. It may have a granule to spare. */
static void verify_free_bytes(const model_t *model, const census_t *census)
{
    const size_t free_bytes = kheap_free_bytes(model->heap);
    const size_t in_a_slab = free_bytes - census->bytes_in_holes;

    CHECK(!in_a_slab || census->free_slots);
    CHECK_LE(in_a_slab / SLAB_SIZE, model->region_count);
    CHECK_LE(in_a_slab % SLAB_SIZE, in_a_slab / SLAB_SIZE * KHEAP_ALIGNMENT);
    CHECK_LE(kheap_min_free_bytes(model->heap), free_bytes);
    CHECK_LE(kheap_min_free_bytes(model->heap), model->least_free);
}

static void verify_last_fault(const model_t *model)
{
    kheap_fault_t fault;

    CHECK_EQ(model->reported, model->errors);
    CHECK_EQ(kheap_last_fault(model->heap, &fault), model->last_fault.kind);
    CHECK_EQ(fault.address, model->last_fault.address);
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
    census_t census;
    kheap_stats_t stats;
    size_t total_bytes = 0;

    CHECK_EQ(kheap_check(model->heap), KHEAP_OK);
    take_census(model, SIZE_MAX, &census);
    CHECK_EQ(census.used_blocks, live_blocks(model));
    kheap_stats(model->heap, &stats);
    verify_stats(model, &census, &stats);
    for (size_t i = 0; i < model->region_count; i++) {
        total_bytes += size_in_granules(&model->regions[i]);
    }
    CHECK_EQ(stats.total_bytes, total_bytes);
    CHECK_LE(stats.peak_bytes + kheap_min_free_bytes(model->heap), total_bytes);
    verify_free_bytes(model, &census);
    verify_last_fault(model);
    model_verify_budgets(model);
    model_verify_watcher(model);
    return stats.largest_free;
}

/* ---- The largest request --------------------------------------------------------------------- */

static bool can_have(model_t *model, size_t region, size_t size)
{
    model_block_t block = {0};
    const bool got = region == KHEAP_ANY_REGION ? model_set_size(model, &block, 0, size)
                                                : model_set_size_in(model, &block, region, 0, size);

    model_free(model, &block);
    return got;
}

/* A budget must not be what refuses, and the hook must not help. Even a request that fails may free
 * an idle slab and so reorder a bin, which is why each of the two gets a fresh figure. */
static void verify_limit(model_t *model, size_t region, size_t largest)
{
    kheap_stats_t stats;

    model->victim = NULL;
    model->hook_may_grow = false;
    model_use_no_budget(model);
    CHECK(!largest || can_have(model, region, largest));
    model_settle(model);
    if (region == KHEAP_ANY_REGION) {
        kheap_stats(model->heap, &stats);
    } else {
        kheap_region_stats(model->heap, region, &stats);
    }
    CHECK(!can_have(model, region, stats.largest_free + 1));
}

void model_verify_largest(model_t *model)
{
    verify_limit(model, KHEAP_ANY_REGION, model_verify(model));
}

void model_verify_region(model_t *model, size_t region)
{
    census_t census;
    kheap_stats_t stats;

    take_census(model, region, &census);
    CHECK_EQ(kheap_region_stats(model->heap, region, &stats), KHEAP_OK);
    CHECK_EQ(stats.total_bytes, size_in_granules(&model->regions[region]));
    if (model_has_region(model, region)) {
        verify_stats(model, &census, &stats);
        verify_limit(model, region, stats.largest_free);
    }
}

void model_finish(model_t *model)
{
    for (size_t i = 0; i < MODEL_BLOCKS; i++) {
        model_free(model, &model->blocks[i]);
    }
    for (size_t i = 0; i < MODEL_POOLS; i++) {
        if (model->pools[i].pool) {
            model_destroy_pool(model, &model->pools[i], false);
        }
    }
    CHECK_LE(model->fresh_largest, model_verify(model));
    model_verify_largest(model);
    model_verify_gaps(model);
}
