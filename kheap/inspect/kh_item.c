#include "kh_item.h"

#include "../core/kh_layout.h"

#ifdef KH_COMPILING_PARTS

/* Each takes a read under the lock. */
#define RESERVED_SLOTS_IN_A_PART 16U

/* ---- A region's header ----------------------------------------------------------------------- */

/* The blocks end about where the limit puts them; a limit that moved a little has left them there.
 */
static bool limit_is_sound(const kh_region_t *region)
{
    kh_layout_t layout;
    if (kh_distance(region->base, region->limit) > KHEAP_MAX_REGION) {
        return false;
    }
    kh_lay_out(region->base, region->limit, &layout);
    return kh_distance(kh_region_end(region), layout.end) + 2 * KH_MIN_BLOCK <= 4 * KH_MIN_BLOCK;
}

static bool tables_are_sound(const kh_region_t *region)
{
    const uint32_t capacity = kh_capacity(region);
    const uintptr_t before_bins =
        kh_directory_size(capacity) + kh_marks_size(capacity) + kh_bitmap_size(region->bin_count);
    const uintptr_t offset = kh_distance(region->directory, (const void *)region->bins);
    const uintptr_t all = kh_distance(region->directory, region->limit);
    return (uintptr_t)region->bins % sizeof *region->bins == 0 && offset >= before_bins &&
           offset <= all && region->bin_count * sizeof *region->bins <= all - offset &&
           kh_bin_of(capacity) < region->bin_count &&
           region->small_bins == kh_min(region->bin_count, KH_SMALL_BINS);
}

bool kh_header_is_sound(const kheap_t *heap, const kh_region_t *region)
{
    const size_t header = region == &heap->core.first ? sizeof *heap : sizeof *region;
    if (!kh_is_sealed(region) || kh_distance(region, region->base) != kh_base_offset(header)) {
        return false;
    }
    if (!region->granules) {
        return region->number && !region->reach;
    }
    const bool is_apart = heap->apart >> region->number & 1;
    return region->granules <= KHEAP_MAX_REGION / KH_ALIGN &&
           kh_distance(region->base, region->directory) == kh_capacity(region) &&
           limit_is_sound(region) && tables_are_sound(region) && region->largest <= region->reach &&
           region->reach == (is_apart ? 0 : kh_bytes_within(kh_capacity(region)));
}

/* ---- Tags ------------------------------------------------------------------------------------ */

static uint32_t claimed_size(const kheap_t *heap, const char *block)
{
    return kh_is_hole(block) ? kh_hole_at(block) : kh_used_size(block, heap->core.key);
}

/* A next tag that is impossible is that block's damage, and is named when a walk gets there. */
uint32_t kh_sound_size(const kheap_t *heap, const kh_region_t *region, const char *block)
{
    const uint32_t size = claimed_size(heap, block);
    if (!kh_block_can_span(region, block, size)) {
        return 0;
    }
    const char *next = block + size;
    const bool is_after_hole = kh_has_flag(next, KH_AFTER_HOLE) &&
                               kh_used_size(next, heap->core.key) < kh_capacity(region);
    if (kh_is_hole(block)) {
        return is_after_hole && kh_footer_before(next) == size ? size : 0;
    }
    return is_after_hole ? 0 : size;
}

bool kh_looks_like_block(const kheap_t *heap, const kh_region_t *region, const char *address)
{
    return !kh_is_hole(address) && kh_sound_size(heap, region, address);
}

/* ---- Blocks ---------------------------------------------------------------------------------- */

/* Of a free block, the rest is free too. The rest of a used one is nothing that the user knows. */
static void describe_rest(kh_item_t *item, char *from)
{
    const bool is_used = !kh_is_hole(item->block);
    item->kind = is_used ? KH_USED_BLOCK : KH_FREE_BLOCK;
    item->size = (uint32_t)(item->block + item->block_size - from);
    item->is_first_part = from == item->block;
    item->is_last_part = true;
    item->has_quarantined = false;
    item->slots = from;
    item->slot_size = item->stride = item->size - KH_TAG_SIZE;
    item->count = item->is_first_part || !is_used;
    item->used[0] = is_used;
    item->first_bit = 0;
    item->bits_apart = KH_LANES;
}

/* Ends the part after `most` of the slots that are left. */
static void limit_part(kh_item_t *item, const char *from, uint32_t left, uint32_t most)
{
    item->count = (uint32_t)kh_min(left, most);
    if (left > most) {
        item->is_last_part = false;
        item->size = (uint32_t)(item->slots + (size_t)most * item->stride - from);
    }
}

/* How many slots start at an index or after it; but none, unless one starts right there. */
static uint32_t slots_from(const kh_slab_t *slab, uint32_t index)
{
    if (index >= KH_PAGE_GRANULES ||
        !(slab->lanes[index % KH_LANES].starts & kh_bit(index / KH_LANES))) {
        return 0;
    }
    uint32_t count = 0;
    for (uint32_t next = index; next < kh_min(index + KH_LANES, KH_PAGE_GRANULES); next++) {
        count += kh_count_bits(slab->lanes[next % KH_LANES].starts >> next / KH_LANES);
    }
    return count;
}

static kheap_error_t read_slab(const kheap_t *heap, const kh_region_t *region, char *from,
                               uint32_t most, kh_item_t *item)
{
    const kh_slab_t *slab = (const void *)item->block;
    if (kh_damage_in_slab(&heap->core, region, slab)) {
        return KHEAP_BAD_POOL;
    }
    uint32_t index = (uint32_t)(from - item->block) / KH_ALIGN;
    item->kind = KH_SLAB;
    item->first_bit = index ? index : KH_FIRST_SLOT;
    item->slots = item->block + (size_t)item->first_bit * KH_ALIGN;
    item->slot_size = kh_slot_size_at(region, slab);
    item->bits_apart = item->slot_size / KH_ALIGN + KH_SLOT_GAP;
    item->stride = item->bits_apart * KH_ALIGN;
    item->used[0] = ~slab->lanes[0].free;
    item->used[KH_MAIN_LANE] = ~slab->lanes[KH_MAIN_LANE].free;
    limit_part(item, from, slots_from(slab, item->first_bit), most);
    return KHEAP_OK;
}

static kheap_error_t read_reserved(const kheap_t *heap, char *from, uint32_t most, kh_item_t *item)
{
    const kheap_pool_t *pool = (const void *)item->block;
    if (!kh_reserved_is_sound(heap, pool, item->block_size)) {
        return KHEAP_BAD_POOL;
    }
    uintptr_t first = item->is_first_part ? 0 : kh_reserved_number(pool, (uintptr_t)from);
    first = kh_min(first, pool->count);
    item->kind = KH_RESERVED;
    item->pool.count = pool->count;
    item->pool.taken = kh_reserved_taken(pool);
    item->pool.stamp = kh_reserved_stamp(pool);
    item->slots = kh_reserved_slot(pool, (uint32_t)first);
    item->slot_size = pool->slot_size;
    item->stride = pool->stride;
    limit_part(item, from, pool->count - (uint32_t)first,
               (uint32_t)kh_min(most, RESERVED_SLOTS_IN_A_PART));
    item->used[0] = 0;
    for (uint32_t number = 0; number < item->count; number++) {
        item->used[0] |= (uint32_t)(pool->links[first + number] == KH_LINK_TAKEN) << number;
    }
    return KHEAP_OK;
}

kheap_error_t kh_read_item(const kheap_t *heap, const kh_region_t *region, char *block, char *from,
                           uint32_t most_slots, kh_item_t *item)
{
    const uint32_t kind =
        kh_is_hole(block) ? 0 : kh_shape(block, heap->core.key) & (KH_IS_SLAB | KH_IS_RESERVED);
    item->block = block;
    item->block_size = claimed_size(heap, block);
    KH_ASSERT(kh_distance(block, from) < item->block_size);
    describe_rest(item, from);
    if (kind == KH_IS_SLAB) {
        return KHEAP_POOLS ? read_slab(heap, region, from, most_slots, item) : KHEAP_BAD_TAG;
    }
    if (kh_slot_size_at(region, block)) {
        return KHEAP_BAD_POOL;
    }
    if (kind == KH_IS_RESERVED) {
        return read_reserved(heap, from, most_slots, item);
    }
    return kind ? KHEAP_BAD_TAG : KHEAP_OK;
}

void kh_describe_slot(const kh_item_t *item, uint32_t number, kheap_block_t *block)
{
    block->address = item->slots + (size_t)number * item->stride;
    block->size = item->slot_size;
    block->used = kh_item_is_used(item, number);
    block->pooled = item->kind == KH_SLAB || item->kind == KH_RESERVED;
    block->reserved = item->kind == KH_RESERVED;
}

#endif
