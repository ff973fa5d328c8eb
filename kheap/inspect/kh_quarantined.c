/* To the user, a block in the debug build's quarantine has been freed. So a walk shows the heap as
 * it would be if the quarantine were empty, without emptying it. */
#include "../debug/kh_view.h"
#include "kh_item.h"

#if defined(KH_COMPILING_PARTS) && KHEAP_DEBUG

static void free_quarantined_slots(kheap_t *heap, kh_item_t *item)
{
    for (uint32_t number = 0; number < item->count; number++) {
        const uint32_t bit = item->first_bit + number * item->bits_apart;
        if (kh_is_quarantined(heap, item->slots + (size_t)number * item->stride)) {
            item->used[bit % KH_LANES] &= ~kh_bit(bit / KH_LANES);
        }
    }
}

static void join_free_blocks(kheap_t *heap, const kh_region_t *region, kh_item_t *item)
{
    const char *block = item->block;
    for (uint32_t size; block != kh_region_end(region); block += size) {
        size = kh_sound_size(heap, region, block);
        const bool is_used = !kh_is_hole(block);
        if (!size || (is_used && (kh_has_flag(block, KH_IS_SLAB | KH_IS_RESERVED) ||
                                  !kh_is_quarantined(heap, block)))) {
            break;
        }
        item->has_quarantined |= is_used;
    }
    if (item->has_quarantined) {
        item->kind = KH_FREE_BLOCK;
        item->block_size = (uint32_t)((uintptr_t)block - (uintptr_t)item->block);
        item->size = (uint32_t)((uintptr_t)block - (uintptr_t)item->slots);
        item->slot_size = item->stride = item->size - KH_TAG_SIZE;
        item->count = 1;
        item->used[0] = 0;
    }
}

void kh_show_quarantine_as_free(kheap_t *heap, const kh_region_t *region, kh_item_t *item)
{
    if (item->kind == KH_SLAB) {
        free_quarantined_slots(heap, item);
    } else {
        join_free_blocks(heap, region, item);
    }
}

#endif
