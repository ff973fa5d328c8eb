/* Whose block an address is in. A fault handler may ask, so nothing here locks or changes the heap,
 * and nothing is read that was not first found to be inside a region. */
#include "../api/kh_faults.h"
#include "../debug/kh_view.h"
#include "kh_dump.h"
#include "kh_item.h"

#ifdef KH_COMPILING_PARTS

static kheap_place_t name_block(kheap_owner_t *owner, kheap_place_t place)
{
    owner->offset = (ptrdiff_t)((uintptr_t)owner->facts.address - (uintptr_t)owner->facts.block);
    return place;
}

static kheap_place_t look_at_live_block(kheap_t *heap, kheap_block_t *block, kheap_owner_t *owner)
{
    const void *address = owner->facts.address;
    kh_view(heap, block, &owner->facts);
    owner->facts.address = address;
    owner->facts.kind = KHEAP_OK; /* a damaged guard does not hide the answer */
    owner->facts.block = block->address;
    owner->facts.size = owner->facts.size ? owner->facts.size : block->size;
    return name_block(owner, KHEAP_IN_LIVE_BLOCK);
}

static kheap_place_t look_at_free_memory(kheap_t *heap, const void *start, kheap_owner_t *owner)
{
    const void *address = owner->facts.address;
    if (kh_recall_freed_block(heap, start, (uintptr_t)address, &owner->facts)) {
        return name_block(owner, KHEAP_IN_FREED_BLOCK);
    }
    kh_clear_fault(&owner->facts, KHEAP_OK, address);
    return KHEAP_IN_FREE_MEMORY;
}

static kheap_place_t look_at_item(kheap_t *heap, const kh_item_t *item, kheap_owner_t *owner)
{
    const uintptr_t offset = (uintptr_t)owner->facts.address - (uintptr_t)item->slots;
    const size_t number = kh_divide(offset, item->stride);
    kheap_block_t block;
    if (number >= item->count) {
        return KHEAP_IN_CONTROL_DATA;
    }
    kh_describe_slot(item, (uint32_t)number, &block);
    if (block.used && !kh_is_quarantined(heap, block.address)) {
        return look_at_live_block(heap, &block, owner);
    }
    return look_at_free_memory(heap, block.address, owner);
}

static kheap_place_t give_up(kheap_owner_t *owner, kheap_error_t damage)
{
    kh_clear_fault(&owner->facts, damage, owner->facts.address);
    return KHEAP_PLACE_UNKNOWN;
}

/* A reserved pool comes in parts. */
static kheap_error_t read_part_at(const kheap_t *heap, const kh_region_t *region, char *block,
                                  uintptr_t address, kh_item_t *item)
{
    kheap_error_t damage;
    char *from = block;
    do {
        damage = kh_read_item(heap, region, block, from, KH_ALL_SLOTS, item);
        from += item->size;
    } while (!damage && !item->is_last_part && (uintptr_t)from <= address);
    return damage;
}

static kheap_error_t read_item_at(const kheap_t *heap, const kh_region_t *region, uintptr_t address,
                                  kh_item_t *item)
{
    char *block = region->base;
    for (uint32_t size;
         block < kh_region_end(region) && (size = kh_sound_size(heap, region, block));
         block += size) {
        if (address - (uintptr_t)block < size) {
            return read_part_at(heap, region, block, address, item);
        }
    }
    return KHEAP_BAD_TAG;
}

static kheap_place_t look_in_region(kheap_t *heap, const kh_region_t *region, kheap_owner_t *owner)
{
    const uintptr_t address = (uintptr_t)owner->facts.address;
    kh_item_t item;
    if (address - (uintptr_t)region->base >= kh_capacity(region)) {
        return KHEAP_IN_CONTROL_DATA;
    }
    const kheap_error_t damage = read_item_at(heap, region, address, &item);
    if (!damage) {
        return look_at_item(heap, &item, owner);
    }
    if (kh_recall_live_block(heap, region, &owner->facts)) {
        return name_block(owner, KHEAP_IN_LIVE_BLOCK);
    }
    return give_up(owner, damage);
}

static kheap_place_t look_in_heap(kheap_t *heap, kheap_owner_t *owner)
{
    const uintptr_t address = (uintptr_t)owner->facts.address;
    for (const kh_region_t *region = &heap->core.first; region; region = region->next) {
        if (!kh_header_is_sound(heap, region)) {
            return give_up(owner, KHEAP_BAD_CONTROL);
        }
        if (address - (uintptr_t)region < kh_region_size(region)) {
            return look_in_region(heap, region, owner);
        }
    }
    return KHEAP_OUTSIDE_HEAP;
}

kheap_place_t kheap_owner(kheap_t *heap, const void *address, kheap_owner_t *owner)
{
    kh_clear_fault(&owner->facts, KHEAP_OK, address);
    owner->offset = 0;
    owner->place = look_in_heap(heap, owner);
    return owner->place;
}

void kheap_print_owner(const kheap_owner_t *owner, kheap_write_fn write, void *context)
{
    static const char places[][sizeof "outside the heap"] KH_OWN_SECTION(places) = {
        [KHEAP_OUTSIDE_HEAP] = "outside the heap", [KHEAP_IN_CONTROL_DATA] = "control data",
        [KHEAP_IN_FREE_MEMORY] = "free memory",    [KHEAP_IN_LIVE_BLOCK] = "live block",
        [KHEAP_IN_FREED_BLOCK] = "freed block",    [KHEAP_PLACE_UNKNOWN] = "unknown",
    };
    const size_t offset = (size_t)owner->offset;
    kh_text_t text;
    kh_report_begin(&text, "owner", write, context);
    kh_print(&text, "address %p: %s", owner->facts.address, places[owner->place]);
    if (owner->facts.block) {
        const bool is_before = owner->offset < 0;
        kh_print(&text, ", offset %s%zu", is_before ? "-" : "", is_before ? 0 - offset : offset);
    }
    kh_print(&text, "\n");
    kh_print_facts(&text, &owner->facts);
    if (owner->facts.kind) {
        kh_print(&text, "stopped by: %s\n", kheap_error_name(owner->facts.kind));
    }
    kh_report_end(&text);
}

#endif
