#include "kh_suspect.h"

#include "../api/kh_faults.h"

#ifdef KH_COMPILING_PARTS

static const kh_region_t *sound_region_of(const kheap_t *heap, const void *address)
{
    const kh_region_t *region = &heap->core.first;
    for (; region && kh_header_is_sound(heap, region); region = region->next) {
        if (region->granules && kh_distance(region->base, address) <= kh_capacity(region)) {
            return region;
        }
    }
    return NULL;
}

/* Where blocks can be made out again after a damaged tag, or else just past the region's end. */
static char *end_of_damage(const kheap_t *heap, const kh_region_t *region, char *block)
{
    do {
        block += KH_ALIGN;
    } while (block < kh_region_end(region) && !kh_looks_like_block(heap, region, block));
    return block < kh_region_end(region) ? block : kh_region_end(region) + 1;
}

/* The block before a damaged tag, if the address is in that block or in the damage. */
static char *block_before_damage(const kheap_t *heap, const kh_region_t *region,
                                 const char *address)
{
    char *const end = kh_region_end(region);
    char *before = NULL;
    for (char *block = region->base; block <= end && (before ? before : block) <= address;) {
        if (block == end && kh_shape(end, heap->core.key) <= KH_AFTER_HOLE) {
            break;
        }
        const uint32_t size = block < end ? kh_sound_size(heap, region, block) : 0;
        char *next = size ? block + size : end_of_damage(heap, region, block);
        if (!size && address < next) {
            return before;
        }
        before = size ? block : NULL;
        block = next;
    }
    return NULL;
}

/* Of a slab or a reserved pool, the last slot that is live. */
static bool describe_last_live(kheap_t *heap, const kh_region_t *region, char *start,
                               kheap_block_t *block)
{
    kh_item_t item;
    bool found = false;
    item.is_last_part = false;
    for (char *from = start; !item.is_last_part; from += item.size) {
        if (kh_read_item(heap, region, start, from, KH_ALL_SLOTS, &item)) {
            return false;
        }
        for (uint32_t number = 0; number < item.count; number++) {
            if (kh_item_is_used(&item, number)) {
                kh_describe_slot(&item, number, block);
                found = true;
            }
        }
    }
    return found;
}

bool kh_find_suspect(const kheap_fault_t *fault, kheap_fault_t *suspect)
{
    const bool may_be_tag = fault->kind == KHEAP_NOT_A_BLOCK || fault->kind == KHEAP_UNDERRUN ||
                            (fault->kind >= KHEAP_BAD_TAG && fault->kind <= KHEAP_BAD_POOL);
    kheap_t *heap = may_be_tag ? fault->heap : NULL;
    const kh_region_t *region = heap ? sound_region_of(heap, fault->address) : NULL;
    char *start = region ? block_before_damage(heap, region, fault->address) : NULL;
    kheap_block_t block;
    if (!start || !describe_last_live(heap, region, start, &block)) {
        return false;
    }
    /* An overrun that has reached a tag has gone through the label, and the size in it. */
    const size_t usable = block.size - (KH_LABELS && !block.reserved ? KH_OVERHEAD : 0);
    kh_clear_fault(suspect, KHEAP_OK, NULL);
    kh_view(heap, &block, suspect);
    suspect->block = block.address;
    suspect->size = KHEAP_DEBUG && suspect->size ? suspect->size : usable;
    return true;
}

#endif
