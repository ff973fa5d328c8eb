#include "internal/check_pools.h"

#if KHEAP_POOLS

static bool toggle(uint8_t *bits, uint32_t index)
{
    return (bits[index / 8] ^= (uint8_t)kh_slot_bit(index)) & kh_slot_bit(index);
}

/* Each slot that was ever carved is either live or in the free list, and nothing else is. */
static bool slots_add_up(const kh_slab_t *slab)
{
    kh_slot_bits_t left;
    kh_clear_slot_bits(&left);
    uint32_t index = KH_FIRST_SLOT;
    for (; index != slab->first_fresh; index = kh_slot_after(index, slab->step)) {
        if (!kh_slot_fits(index, slab->step)) {
            return false;
        }
        toggle(left.bytes, index);
    }
    if (!slab->first_free && kh_slot_fits(index, slab->step)) {
        return false;
    }
    for (index = slab->first_free; index; index = kh_slot_link(kh_slot_at(slab, index))) {
        if (index >= KH_SLAB_GRANULES || toggle(left.bytes, index)) {
            return false;
        }
    }
    return left.words[0] == slab->live.words[0] &&
           left.words[KH_LAST_WORD] == slab->live.words[KH_LAST_WORD];
}

/* Whether a node is a slab that belongs in the list of this step. */
static bool is_open_slab(const kh_region_t *region, const void *node, uint32_t step)
{
    const kh_slab_t *slab = node;
    return kh_is_slab(region, slab) && kh_kind(node) == KH_TAG_SLAB && slab->step == step &&
           slab->first_free;
}

static bool is_in_its_list(const kh_region_t *region, const kh_slab_t *slab)
{
    const kh_link_t *back = kh_back(&slab->node);
    const kh_node_t *next = kh_follow(&slab->node.next);
    return !kh_test_open_slab(region, slab) && (!next || is_open_slab(region, next, slab->step)) &&
           (back == &region->pools[slab->step - 1] || is_open_slab(region, back, slab->step));
}

kheap_error_t kh_test_slab(const kh_region_t *region, const kh_slab_t *slab)
{
    if (!slots_add_up(slab) || (kh_slab_is_empty(slab) && slab != region->idle)) {
        return KHEAP_BAD_POOL;
    }
    if (!slab->first_free) {
        return kh_test_full_slab(region, slab);
    }
    return kh_unless(is_in_its_list(region, slab), KHEAP_BAD_POOL);
}

kheap_error_t kh_test_pool_heads(const kh_region_t *region)
{
    for (uint32_t step = 1; step <= KH_POOL_COUNT; step++) {
        const kh_link_t *head = &region->pools[step - 1];
        if (*head && (!is_open_slab(region, *head, step) || kh_back(*head) != head)) {
            return KHEAP_BAD_POOL;
        }
    }
    return kh_unless(!region->idle || kh_is_slab(region, region->idle), KHEAP_BAD_POOL);
}

kheap_error_t kh_test_map_entry(const kh_region_t *region, size_t page, size_t *slabs)
{
    int8_t entry = region->slab_map[page];
    if (entry == KH_NO_SLAB) {
        return KHEAP_OK;
    }
    uintptr_t depth = page * KH_SLAB_GRANULES + (uint8_t)entry;
    if ((uint8_t)entry >= KH_SLAB_GRANULES || depth >= region->granules ||
        depth + 1 < KH_SLAB_GRANULES) {
        return KHEAP_BAD_POOL;
    }
    ++*slabs;
    return kh_unless(kh_kind(kh_before(region->top, depth * KH_ALIGN)) == KH_TAG_SLAB,
                     KHEAP_BAD_POOL);
}

#endif
