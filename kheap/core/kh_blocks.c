#include "kh_blocks.h"

#ifdef KH_COMPILING_PARTS

/* ---- Cutting --------------------------------------------------------------------------------- */

KH_NOINLINE void *kh_cut(kh_core_t *core, kh_hole_t *hole, kh_region_t *region, uint32_t shape)
{
    const uint32_t size = shape & ~KH_FLAGS;
    const uint32_t rest = kh_hole_size(hole) - size;
    KH_ASSERT(kh_hole_size(hole) >= size);
    kh_take_hole(region, hole);
    if (rest < KH_MIN_BLOCK) {
        kh_mark_used(hole, core->key, shape + rest);
        kh_charge(core, size + rest);
        kh_clear_flag(kh_after(hole, size + rest), KH_AFTER_HOLE);
        region->latest = NULL;
        return hole;
    }
    kh_mark_used(hole, core->key, shape);
    kh_charge(core, size);
    kh_set_tag(kh_after(hole, size), KH_HOLE_TAG);
    kh_put_hole(core, kh_after(hole, size), region, rest);
    return hole;
}

KH_NOINLINE kh_hole_t *kh_split(kh_core_t *core, kh_hole_t *hole, kh_region_t *region, uint32_t gap)
{
    kh_hole_t *rest = kh_after(hole, gap);
    kh_make_loose(rest, kh_hole_size(hole) - gap);
    kh_take_hole(region, hole);
    kh_put_hole(core, hole, region, gap);
    return rest;
}

/* ---- Merging --------------------------------------------------------------------------------- */

/* A walk's cursor must stay at the start of a block, also when that block is merged away. */
KH_INLINE void note_merge(kh_core_t *core, void *merged, uint32_t size)
{
    core->releases++;
    if (KH_RARELY(core->cursor) && kh_distance(merged, core->cursor) < size) {
        core->cursor = merged;
    }
}

KH_NOINLINE void kh_release_block(kh_core_t *core, void *block, kh_region_t *region, uint32_t size)
{
    KH_ASSERT(size == kh_used_size(block, core->key));
    KH_POISON(block, size);
    core->free += size;
    kh_reopen(region);
    kh_hole_t *next = kh_after(block, size);
    if (kh_is_hole(next)) {
        size += kh_hole_size(next);
        kh_take_hole(region, next);
    } else {
        kh_set_flag(next, KH_AFTER_HOLE);
    }
    const bool is_after_hole = kh_has_flag(block, KH_AFTER_HOLE);
    kh_set_tag(block, KH_HOLE_TAG); /* also if it merges away: a second free must find this tag */
    if (is_after_hole) {
        const uint32_t before = kh_footer_before(block);
        block = kh_before(block, before);
        size += before;
        kh_take_hole(region, block);
    }
    note_merge(core, block, size);
    kh_put_hole(core, block, region, size);
}

/* ---- Resizing -------------------------------------------------------------------------------- */

KH_NOINLINE void kh_join(kh_core_t *core, void *first, void *second)
{
    const uint32_t shape = kh_shape(first, core->key) + kh_shape(second, core->key);
    KH_ASSERT(kh_shape(second, core->key) == kh_used_size(second, core->key));
    kh_mark_used(first, core->key, shape);
    kh_set_tag(second, KH_HOLE_TAG);
    note_merge(core, first, shape & ~KH_FLAGS);
}

KH_NOINLINE bool kh_recut(kh_core_t *core, void *block, kh_region_t *region, uint32_t size)
{
    const uint32_t shape = kh_shape(block, core->key);
    const uint32_t own = shape & ~KH_AFTER_HOLE;
    if (size > own) {
        kh_hole_t *next = kh_after(block, own);
        if (kh_hole_at(next) < size - own) {
            return false;
        }
        kh_join(core, block, kh_cut(core, next, region, size - own));
    } else if (own - size >= KH_MIN_BLOCK) {
        kh_mark_used(block, core->key, shape - (own - size));
        kh_mark_used(kh_after(block, size), core->key, own - size);
        kh_release_block(core, kh_after(block, size), region, own - size);
    }
    return true;
}

#endif
