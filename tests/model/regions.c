/* Making the model's heap, giving it memory, and taking memory back. */
#include "model.h"
#include "test.h"

void model_start(model_t *model, void *memory, size_t size, size_t spare)
{
    kheap_stats_t stats;

    __builtin_memset(model, 0, sizeof *model);
    model->heap = kheap_init(memory, size - spare);
    CHECK(model->heap);
    model->arena = (model_range_t){memory, size};
    model->regions[model->region_count++] = (model_range_t){memory, size - spare};
    model->least_free = SIZE_MAX;
    model_set_hooks(model, false);
    model_start_budgets(model);
    kheap_stats(model->heap, &stats);
    model->fresh_largest = stats.largest_free;
}

static uint8_t *end_of(const model_range_t *range)
{
    return range->start + range->size;
}

/* The heap does not count the bytes before a region's first aligned address as its own. */
static size_t padding_of(const model_range_t *region)
{
    return -(uintptr_t)region->start % KHEAP_ALIGNMENT;
}

static bool overlaps_a_region(const model_t *model, const model_range_t *range)
{
    for (const model_range_t *region = model->regions;
         region < model->regions + model->region_count; region++) {
        if (region->size && range->start < end_of(region) &&
            end_of(range) > region->start + padding_of(region)) {
            return true;
        }
    }
    return false;
}

static uint8_t *lowest_later_region(const model_t *model)
{
    uint8_t *lowest = end_of(&model->arena);

    for (size_t number = 1; number < model->region_count; number++) {
        if (model_has_region(model, number) && model->regions[number].start < lowest) {
            lowest = model->regions[number].start;
        }
    }
    return lowest;
}

static size_t lowest_unused_number(const model_t *model)
{
    size_t number = 0;

    while (model_has_region(model, number)) {
        number++;
    }
    return number;
}

bool model_add_region(model_t *model, size_t gap, size_t size)
{
    const size_t number = lowest_unused_number(model);
    uint8_t *top = lowest_later_region(model);

    if (gap + size > (size_t)(top - model->arena.start)) {
        return false;
    }
    const model_range_t range = {top - gap - size, size};
    const kheap_error_t error = kheap_add_region(model->heap, range.start, size);

    model->calls++;
    if (size < KHEAP_MIN_REGION) {
        CHECK_EQ(error, KHEAP_BAD_REGION);
    } else if (overlaps_a_region(model, &range)) {
        CHECK_EQ(error, KHEAP_REGION_OVERLAP);
    } else if (number == KHEAP_MAX_REGIONS) {
        CHECK_EQ(error, KHEAP_TOO_MANY_REGIONS);
    } else {
        CHECK_EQ(error, KHEAP_OK);
        model->regions[number] = range;
        model->region_count += number == model->region_count;
        model->least_free = SIZE_MAX;
    }
    return !error;
}

bool model_grow_region(model_t *model, size_t number, size_t size)
{
    model_range_t *region = &model->regions[number];
    const model_range_t range = {end_of(region), size};

    if (!region->size || size > (size_t)(end_of(&model->arena) - range.start)) {
        return false;
    }
    const kheap_error_t error = kheap_grow_region(model->heap, range.start, size);

    model->calls++;
    if (size == 0) {
        CHECK_EQ(error, KHEAP_BAD_REGION);
    } else if (overlaps_a_region(model, &range)) {
        CHECK_EQ(error, KHEAP_REGION_OVERLAP);
    } else if (!error || !model->is_wrecked) {
        CHECK_EQ(error, KHEAP_OK);
        region->size += size;
        model->least_free = SIZE_MAX;
    }
    return !error;
}

/* ---- Taking memory back ---------------------------------------------------------------------- */

/* How far the live bytes of a region reach, or NULL. A reserved pool may reach any distance. */
static const uint8_t *end_of_use(const model_t *model, size_t number)
{
    const uint8_t *end = NULL;

    for (const model_block_t *block = model->blocks; block < model->blocks + MODEL_BLOCKS;
         block++) {
        if (block->bytes && model_region_of(model, block->bytes, 1) == number &&
            (uintptr_t)block->bytes > (uintptr_t)end) {
            end = block->bytes + block->size;
        }
    }
    for (const model_pool_t *pool = model->pools; pool < model->pools + MODEL_POOLS; pool++) {
        if (pool->pool && model_region_of(model, pool->pool, 1) == number) {
            end = end_of(&model->regions[number]);
        }
    }
    return end;
}

/* Any later write by the heap shows in model_verify_gaps. */
static void take_back(model_t *model, size_t number, size_t size)
{
    model_range_t *region = &model->regions[number];
    const size_t padding = size == region->size ? padding_of(region) : 0; /* another may have it */

    region->size -= size;
    __builtin_memset(end_of(region) + padding, MODEL_JUNK, size - padding);
    while (!model_has_region(model, model->region_count - 1)) {
        model->region_count--;
    }
    model->fresh_largest = number ? model->fresh_largest : 0;
    model->stale = NULL;
}

/* Beyond the last live byte there may be the rest of its slab or power of two, and the tables. */
bool model_shrink_region(model_t *model, size_t number, size_t size)
{
    const model_range_t *region = &model->regions[number];
    const kheap_error_t error = kheap_shrink_region(model->heap, number, size);
    const uint8_t *used = end_of_use(model, number);

    model->calls++;
    if (error == KHEAP_BAD_REGION) {
        CHECK(size + KHEAP_MIN_REGION > region->size);
    } else if (error) {
        CHECK(error == KHEAP_REGION_IN_USE && used);
        CHECK(KHEAP_POLICY == KHEAP_POWER_OF_TWO ||
              (size_t)(end_of(region) - used) < size + 1300 + region->size / 32);
    } else {
        CHECK(size + KHEAP_MIN_REGION < region->size + KHEAP_ALIGNMENT);
        take_back(model, number, size);
    }
    return !error;
}

bool model_remove_region(model_t *model, size_t number)
{
    const kheap_error_t error = kheap_remove_region(model->heap, number);

    model->calls++;
    if (!number || !model_has_region(model, number)) {
        CHECK_EQ(error, KHEAP_BAD_REGION);
    } else if (end_of_use(model, number)) {
        CHECK_EQ(error, KHEAP_REGION_IN_USE);
    } else {
        CHECK_EQ(error, KHEAP_OK);
        take_back(model, number, model->regions[number].size);
    }
    return !error;
}

void model_set_apart(model_t *model, size_t number, bool apart)
{
    const bool is_allowed = number && number < KHEAP_MAX_REGIONS;

    model->calls++;
    CHECK_EQ(kheap_set_apart(model->heap, number, apart), is_allowed ? KHEAP_OK : KHEAP_BAD_REGION);
    if (is_allowed) {
        model->apart = (model->apart & ~(1U << number)) | (uint32_t)apart << number;
    }
}

/* ---- Where the regions lie ------------------------------------------------------------------- */

size_t model_region_of(const model_t *model, const void *bytes, size_t size)
{
    size_t number = 0;

    for (; number < model->region_count; number++) {
        const model_range_t *region = &model->regions[number];
        const uintptr_t offset = (uintptr_t)bytes - (uintptr_t)region->start;

        if (offset < region->size && size <= region->size - offset) {
            break;
        }
    }
    return number;
}

MODEL_UNCHECKED static void verify_gap(const model_t *model, const uint8_t *start,
                                       const uint8_t *end)
{
    CHECK(start >= end || (!kheap_owns(model->heap, start) && !kheap_owns(model->heap, end - 1)));
    while (start < end && *start == MODEL_JUNK) {
        start++;
    }
    CHECK(start >= end);
}

void model_verify_gaps(const model_t *model)
{
    for (size_t number = 0; number < model->region_count; number++) {
        const uint8_t *start = end_of(&model->regions[number]);
        const uint8_t *end = end_of(&model->arena);

        for (size_t other = 1; other < model->region_count; other++) {
            const model_range_t *region = &model->regions[other];

            end =
                region->size && end_of(region) > start && region->start < end ? region->start : end;
        }
        verify_gap(model, start, model_has_region(model, number) ? end : start);
    }
}
