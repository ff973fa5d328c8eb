/* The pools of one region: a list of slabs for each slot size. */
#ifndef KH_POOLS_H
#define KH_POOLS_H

#include "bytes.h"
#include "slab.h"
#include "tags.h"

#if KHEAP_POOLS

/* Gives a slot for 1 to KH_MAX_SLOT bytes. A pool that has none gets a slab, if that is wise. */
void *kh_pools_alloc(kh_region_t *region, size_t size);

/* For a request that no free block fits: a block made with the idle slab, or a larger slot. */
void *kh_pools_last_resort(kh_region_t *region, size_t size, uint32_t block_size);

/* Keeps the slab that this slot has left empty, and releases the one that was kept before it. */
void kh_pools_keep_idle(kh_region_t *region, void *slot, uint32_t index);

/* Gives whether there was an idle slab. */
bool kh_pools_release_idle(kh_region_t *region);

/* The size of the block that the idle slab could make, and of the largest free slot; or 0. */
uint32_t kh_pools_reclaimable(const kh_region_t *region);
uint32_t kh_pools_largest_slot(const kh_region_t *region);

/* The links of a slab that has a free slot. */
kheap_error_t kh_test_open_slab(const kh_region_t *region, const kh_slab_t *slab);

/* The map has an entry for each page and a spare one, in whole words. */
KH_INLINE size_t kh_pools_map_size(size_t region_bytes)
{
    return kh_round_up(region_bytes / KH_SLAB_SIZE + 2, sizeof(uint32_t));
}

KH_INLINE void kh_pools_format(kh_region_t *region, uint8_t *map, size_t region_bytes)
{
    kh_fill(map, (uint8_t)KH_NO_SLAB, kh_pools_map_size(region_bytes));
    region->slab_map = (int8_t *)map;
}

KH_INLINE bool kh_pools_map_is_at(const kh_region_t *region, const uint8_t *map)
{
    return region->slab_map == (const int8_t *)map;
}

/* Whether a pointer that the region holds is in a slab, and its index there. */
KH_INLINE bool kh_in_slab(const kh_region_t *region, const void *pointer, uint32_t *index)
{
    return kh_map_find(region->slab_map, (uintptr_t)region->top - (uintptr_t)pointer, index);
}

KH_INLINE bool kh_is_slab(const kh_region_t *region, const void *pointer)
{
    uint32_t index;
    return kh_region_holds(region, pointer) && kh_in_slab(region, pointer, &index) && !index;
}

/* ---- Taking a slot --------------------------------------------------------------------------- */

KH_INLINE kh_slab_t *kh_first_slab(const kh_region_t *region, uint32_t step)
{
    return (kh_slab_t *)region->pools[step - 1];
}

KH_INLINE kheap_error_t kh_test_first_free(const kh_slab_t *slab, uint32_t step)
{
    uint32_t index = slab->first_free;
    return kh_unless(kh_slot_is_possible(index, step) && !kh_slot_is_live(slab, index),
                     KHEAP_BAD_POOL);
}

KH_INLINE bool kh_pools_can_serve(kh_region_t *region, size_t size)
{
    if (size - 1 >= KH_MAX_SLOT) {
        return false;
    }
    const kh_slab_t *slab = kh_first_slab(region, kh_step_for(size));
    return slab && !KH_DISTRUSTS(region, slab, kh_test_first_free(slab, kh_step_for(size)));
}

/* The free list has run out: extend it, or take the slab off its pool's list as full. */
KH_INLINE void kh_slab_run_dry(kh_region_t *region, kh_slab_t *slab)
{
    if (kh_slot_fits(slab->first_fresh, slab->step)) {
        kh_slab_carve(slab, slab->first_fresh, slab->step);
    } else if (!KH_DISTRUSTS(region, slab, kh_test_open_slab(region, slab))) {
        kh_list_remove(&slab->node);
    }
}

/* Gives a slot, where kh_pools_can_serve has promised one. */
KH_INLINE void *kh_pools_take(kh_region_t *region, size_t size)
{
    kh_slab_t *slab = kh_first_slab(region, kh_step_for(size));
    uint32_t index = slab->first_free;
    void *slot = kh_slot_at(slab, index);
    kh_flip_slot(slab, index);
    uint8_t next = kh_slot_link(slot);
    slab->first_free = next;
    if (!next) {
        kh_slab_run_dry(region, slab);
    }
    return slot;
}

/* ---- Giving it back -------------------------------------------------------------------------- */

KH_INLINE bool kh_slot_is_taken(kh_region_t *region, const void *slot, uint32_t index)
{
    const kh_slab_t *slab = kh_slab_of(slot, index);
    return KH_LIKELY(kh_slot_is_live(slab, index)) &&
           !KH_DISTRUSTS(region, slab,
                         kh_unless(kh_slot_is_possible(index, slab->step), KHEAP_BAD_POOL));
}

KH_INLINE size_t kh_slot_size(const void *slot, uint32_t index)
{
    return (size_t)kh_slab_of(slot, index)->step * KH_ALIGN;
}

/* A slab fills up as the first of its pool, so it still points back at that pool. */
KH_INLINE kheap_error_t kh_test_full_slab(const kh_region_t *region, const kh_slab_t *slab)
{
    uintptr_t pool = kh_head_index(region->pools, kh_back(&slab->node));
    return kh_unless(pool < KH_POOL_COUNT && pool + 1 == slab->step, KHEAP_BAD_POOL);
}

KH_INLINE void kh_slab_reopen(kh_region_t *region, kh_slab_t *slab)
{
    if (!KH_DISTRUSTS(region, slab, kh_test_full_slab(region, slab))) {
        kh_list_insert(kh_back(&slab->node), &slab->node);
    }
}

/* Frees a slot that is taken. */
KH_INLINE void kh_pools_give(kh_region_t *region, void *slot, uint32_t index)
{
    kh_slab_t *slab = kh_slab_of(slot, index);
    kh_flip_slot(slab, index);
    uint8_t next = slab->first_free;
    slab->first_free = (uint8_t)index;
    kh_set_slot_link(slot, next);
    KH_POISON(slot, kh_slot_size(slot, index));
    if (!next) {
        kh_slab_reopen(region, slab);
    } else if (kh_slab_is_empty(slab)) {
        kh_pools_keep_idle(region, slot, index);
    }
}

#else

#include "no_pools.h"

#endif

#endif
