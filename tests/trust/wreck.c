#include "wreck.h"

#include "inspect/kh_walk.h"
#include "test.h"

static void add_target(wreck_t *wreck, void *address)
{
    if (wreck->count < WRECK_TARGETS) {
        wreck->targets[wreck->count++] = address;
    }
}

static void add_region(wreck_t *wreck, const kh_region_t *region)
{
    uint8_t *end = (uint8_t *)kh_region_end(region);
    uint8_t *limit = (uint8_t *)region->limit;

    wreck->regions[wreck->region_count++] =
        (wreck_region_t){(uint8_t *)region->base - KH_TAG_SIZE, end, limit};
    for (uint8_t *table = end; table < limit; table += 32) {
        add_target(wreck, table);
    }
}

void wreck_start(wreck_t *wreck, const model_t *model)
{
    kh_walk_t walk;

    wreck->count = wreck->region_count = 0;
    wreck->key = model->heap->core.key;
    for (kh_walk_start(&walk, model->heap, NULL); kh_walk_next_region(&walk);) {
        add_region(wreck, walk.region);
        while (kh_walk_next(&walk)) {
            add_target(wreck, walk.item.block);
            for (size_t i = 0; walk.item.kind == KH_SLAB && i < walk.item.count; i += 8) {
                add_target(wreck, walk.item.slots + i * walk.item.stride);
            }
        }
    }
    CHECK_EQ(kh_walk_end(&walk), KHEAP_OK);
}

static void write_bytes(const wreck_t *wreck, uintptr_t address, uintptr_t value, size_t size)
{
    for (const wreck_region_t *region = wreck->regions;
         region < wreck->regions + wreck->region_count; region++) {
        const uintptr_t offset = address - (uintptr_t)region->first_tag;

        for (size_t i = 0; i < size; i++) {
            if (offset + i < (size_t)(region->limit - region->first_tag)) {
                region->first_tag[offset + i] = (uint8_t)(value >> 8 * i);
            }
        }
    }
}

void wreck_word(const wreck_t *wreck, uint32_t where, uint32_t what)
{
    const uintptr_t target = (uintptr_t)wreck->targets[where / 16 % wreck->count];
    const uintptr_t other = (uintptr_t)wreck->targets[what / 8 % wreck->count];
    const uintptr_t address = target + (where % 16 < 12 ? where % 16 % 7 : where % 16 - 8) * 4 - 8;
    const uintptr_t distance = other > target ? other - target : target - other;
    const wreck_region_t *region = &wreck->regions[what / 32 % wreck->region_count];
    const uintptr_t outside[] = {0, (uintptr_t)region->end, (uintptr_t)region->limit + 64,
                                 (uintptr_t)region->first_tag - 12};

    switch (what % 8) {
    case 0:
        write_bytes(wreck, address, what >> 30 ? distance : KH_HOLE_TAG, 4);
        break;
    case 1:
        write_bytes(wreck, address, wreck->key + kh_as_in_tag((uint32_t)distance + (what >> 29)),
                    4);
        break;
    case 2:
    case 3:
        write_bytes(wreck, address, other, sizeof other);
        break;
    case 4:
        write_bytes(wreck, address, outside[what / 8 % 4], sizeof other);
        break;
    case 5:
        write_bytes(wreck, address + what / 8 % 4, what >> 24, 1);
        break;
    default:
        write_bytes(wreck, address, what >> what / 8 % 32, 4);
    }
}

static void require_line(void *context, const char *text, size_t length)
{
    (void)context;
    CHECK(length <= 81 && text[length - 1] == '\n');
}

kheap_error_t wreck_inspect(kheap_t *heap)
{
    kheap_stats_t stats;
    const kheap_error_t damage = kheap_check(heap);

    kheap_dump_verbose(heap, require_line, NULL);
    kheap_stats(heap, &stats);
    kheap_region_stats(heap, 1, &stats);
    return damage;
}

static void *require_inside(const model_t *model, void *block, size_t size)
{
    CHECK(!block || model_region_of(model, block, size) < model->region_count);
    return block;
}

static void use_block(model_t *model, model_block_t *block, uint32_t bits)
{
    const size_t size = 1 + (bits >> 8) % (bits & 16 ? 80 : 900);
    kheap_t *heap = model->heap;

    if (block->pool) {
        kheap_pool_free(block->pool, block->bytes);
        block->bytes = require_inside(model, kheap_pool_alloc(block->pool), block->size);
        return;
    }
    if (block->bytes && bits % 2) {
        kheap_free(heap, block->bytes);
        block->bytes = NULL;
        return;
    }
    void *bytes = bits % 16 ? kheap_realloc(heap, block->bytes, size)
                            : kheap_aligned_realloc(heap, block->bytes, 64, size);

    if (require_inside(model, bytes, size)) {
        block->bytes = require_inside(model, bytes, kheap_usable_size(heap, bytes));
    }
}

void wreck_use(model_t *model, uint32_t seed)
{
    model->is_wrecked = true;
    model->victim = NULL;
    model->hook_may_grow = false;
    for (unsigned step = 0; step < 4 * MODEL_BLOCKS; step++, model->calls++) {
        model_block_t *block = &model->blocks[random_next(&seed) % MODEL_BLOCKS];

        use_block(model, block, random_next(&seed));
        if (random_below(&seed, 128) == 0) {
            model_grow_region(model, 0, random_below(&seed, 600));
        }
    }
    wreck_inspect(model->heap);
    model_verify_gaps(model);
}
