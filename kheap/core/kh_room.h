/* Finding room for a request, and taking it back. These are the core's calls that api/ makes. */
#ifndef KH_ROOM_H
#define KH_ROOM_H

#include "kh_blocks.h"
#include "kh_pools.h"

/* ---- Finding room ---------------------------------------------------------------------------- */

/* A slot or block of at least so many bytes, or NULL. */
void *kh_search(kh_core_t *core, size_t bytes);

/* A free slot of the first region for a small request, or NULL. Most requests end here. */
KH_INLINE void *kh_take_free_slot(kh_core_t *core, size_t bytes)
{
    if (KH_RARELY(!kh_is_for_pools(bytes))) {
        return NULL;
    }
    const uint32_t pool = kh_pool_for(bytes);
    kh_slab_t *slab = core->first.pools[pool];
    return KH_LIKELY(slab) ? kh_take_slot(core, &core->first, slab, pool) : NULL;
}

KH_INLINE void *kh_find_room(kh_core_t *core, size_t bytes)
{
    void *slot = kh_take_free_slot(core, bytes);
    return KH_LIKELY(slot) ? slot : kh_search(core, bytes);
}

/* As kh_search, for what will live long. */
void *kh_search_high(kh_core_t *core, size_t bytes);

/* What a block's place must be like. */
typedef struct {
    size_t alignment;    /* a power of two */
    size_t offset;       /* of the byte that must be aligned; a multiple of KH_ALIGN */
    kh_region_t *region; /* or NULL for any that is not set apart */
} kh_placement_t;

/* The least gap in front of a block that aligns it, and can itself be a hole. */
KH_INLINE size_t kh_gap_before(const void *block, const kh_placement_t *placement)
{
    const uintptr_t address = (uintptr_t)block + placement->offset;
    const size_t mask = placement->alignment - 1;
    return address & mask ? KH_MIN_BLOCK + ((0 - address - KH_MIN_BLOCK) & mask) : 0;
}

/* A block, never a slot, that is placed like that, or NULL. */
void *kh_search_placed(kh_core_t *core, size_t bytes, const kh_placement_t *placement);

/* ---- From a pointer to its room -------------------------------------------------------------- */

typedef struct {
    kh_region_t *region;
    uint32_t size; /* with the tag, if it has one */
    bool is_slot;
} kh_place_t;

KH_INLINE uint32_t kh_usable(const kh_place_t *place)
{
    return place->is_slot ? place->size : place->size - KH_TAG_SIZE;
}

/* Hardening need not test the slab's bits here. That is done before a slot is taken from it, and
 * before it is released. */
KH_INLINE bool kh_slot_may_be(const kh_core_t *core, const kh_region_t *region, const void *slot,
                              uint32_t size)
{
    return kh_slab_tag_is_sound(core->key, kh_slab_of(region, slot)) && size <= KH_MAX_SLOT &&
           size < kh_distance(slot, kh_region_end(region));
}

KH_INLINE kheap_error_t kh_judge_slot(const kh_core_t *core, const kh_region_t *region,
                                      const void *slot, uint32_t size)
{
    if (KHEAP_HARDEN && KH_RARELY(!kh_slot_may_be(core, region, slot, size))) {
        return KHEAP_BAD_POOL;
    }
    const uint32_t number = kh_bit_number(region, slot);
    const kh_lane_t *lane = kh_lane_of(slot, number);
    const uint32_t start = lane->starts & 1U << number;
    if (KH_LIKELY(start & ~lane->free)) {
        return KHEAP_OK;
    }
    return start ? KHEAP_DOUBLE_FREE : KHEAP_NOT_A_BLOCK;
}

/* `size` is what the tag says. The flag of a slab or a reserved pool makes it impossible. */
KH_INLINE kheap_error_t kh_judge_block(const kh_core_t *core, const kh_region_t *region,
                                       const void *block, uint32_t size)
{
    if (KH_RARELY(!kh_block_can_span(region, block, size))) {
        return kh_is_hole(block) ? KHEAP_DOUBLE_FREE : KHEAP_NOT_A_BLOCK;
    }
    if (KH_RARELY(!kh_may_follow_used(core, region, kh_after(block, size)))) {
        return KHEAP_BAD_TAG;
    }
    return KHEAP_HARDEN ? kh_damage_around(region, block, size) : KHEAP_OK;
}

/* Gives KHEAP_OK and the place of a live slot or block, or else what is wrong with the pointer. */
KH_INLINE kheap_error_t kh_locate(kh_core_t *core, const void *pointer, kh_place_t *place)
{
    const kh_region_t *region = place->region = kh_region_of(core, pointer);
    if (KH_RARELY(!region)) {
        return (uintptr_t)pointer % KH_ALIGN ? KHEAP_MISALIGNED : KHEAP_FOREIGN_POINTER;
    }
    place->size = kh_slot_size_at(region, pointer);
    place->is_slot = place->size;
    if (KH_LIKELY(place->is_slot)) {
        return kh_judge_slot(core, region, pointer, place->size);
    }
    place->size = kh_shape(pointer, core->key) & ~KH_AFTER_HOLE;
    return kh_judge_block(core, region, pointer, place->size);
}

/* The same, not inline. Hardening makes it too long for that. */
kheap_error_t kh_locate_warily(kh_core_t *core, const void *pointer, kh_place_t *place);

/* The usable bytes of room that a search has just given. */
KH_INLINE uint32_t kh_usable_of_new(kh_core_t *core, const void *room)
{
    const kh_region_t *region = kh_region_of(core, room);
    KH_ASSUME(region);
    const uint32_t slot_size = kh_slot_size_at(region, room);
    return slot_size ? slot_size : kh_used_size(room, core->key) - KH_TAG_SIZE;
}

/* ---- Taking room back ------------------------------------------------------------------------ */

KH_INLINE void kh_release(kh_core_t *core, void *room, const kh_place_t *place)
{
    if (KH_LIKELY(place->is_slot)) {
        kh_release_slot(core, room, place->region, place->size);
    } else {
        kh_release_block(core, room, place->region, place->size);
    }
}

/* ---- Resizing -------------------------------------------------------------------------------- */

/* No region has a block for the most that may be asked, so any more can be taken as that. */
KH_INLINE uint32_t kh_size_to_resize_to(size_t bytes)
{
    return kh_block_size_for(kh_min(bytes, KHEAP_MAX_REGION));
}

/* Makes a live slot or block hold so many bytes where it is, or gives false. A slot that would be
 * half empty should move instead, as should a power of two. */
KH_INLINE bool kh_resize_in_place(kh_core_t *core, void *room, const kh_place_t *place,
                                  size_t bytes)
{
    if (place->is_slot) {
        return bytes <= place->size && (2 * bytes > place->size || place->size == KH_ALIGN);
    }
    const uint32_t size = kh_size_to_resize_to(bytes);
    return place->size - size < KH_MIN_BLOCK ||
           (!KH_POWERS_ONLY && kh_recut(core, room, place->region, size));
}

/* Extends a block backward into the hole before it, if that is too small to take it alone. It keeps
 * all its old bytes, so that they can be moved without the lock. Gives its new start, or NULL. */
KH_INLINE void *kh_slide(kh_core_t *core, void *room, const kh_place_t *place, size_t bytes)
{
    if (KH_POWERS_ONLY || place->is_slot || !kh_has_flag(room, KH_AFTER_HOLE)) {
        return NULL;
    }
    const uint32_t size = kh_size_to_resize_to(bytes);
    const uint32_t before = kh_footer_before(room);
    if (before >= size ||
        !kh_recut(core, room, place->region, (uint32_t)kh_max(size - before, place->size))) {
        return NULL;
    }
    void *front = kh_cut(core, kh_before(room, before), place->region, before);
    kh_join(core, front, room);
    return front;
}

#endif
