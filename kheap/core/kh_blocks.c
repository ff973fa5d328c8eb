#include "kh_blocks.h"

#ifdef KH_COMPILING_PARTS

/* These two steps are inline where most blocks are cut and merged. The rest shares these copies. */

static KH_NOINLINE void take_hole(const kh_region_t *region, const kh_hole_t *hole)
{
    kh_take_hole(region, hole, kh_hole_size(hole));
}

static KH_NOINLINE void *use_front(kh_core_t *core, void *block, kh_region_t *region,
                                   uint32_t whole, uint32_t shape)
{
    kh_use_front(core, region, block, whole, shape & ~KH_AFTER_HOLE, shape & KH_AFTER_HOLE);
    return block;
}

/* ---- Cutting --------------------------------------------------------------------------------- */

KH_NOINLINE void *kh_cut(kh_core_t *core, kh_hole_t *hole, kh_region_t *region, uint32_t gap,
                         uint32_t size)
{
    const uint32_t whole = kh_hole_size(hole) - gap;
    take_hole(region, hole);
    if (gap) {
        kh_put_hole(core, hole, region, gap);
        size += KH_AFTER_HOLE;
    }
    return use_front(core, kh_after(hole, gap), region, whole, size);
}

/* ---- Merging --------------------------------------------------------------------------------- */

KH_INLINE void refund(kh_core_t *core, kh_region_t *region, uint32_t size)
{
    core->releases++;
    core->free += size;
    kh_reopen(region);
}

/* A walk's cursor must stay at the start of a block, also when that block is merged away. */
KH_INLINE void keep_cursor(kh_core_t *core, void *merged, uint32_t size)
{
    if (KH_RARELY(core->cursor) && kh_distance(merged, core->cursor) < size) {
        core->cursor = merged;
    }
}

KH_NOINLINE void kh_release_block(kh_core_t *core, void *block, kh_region_t *region, uint32_t size)
{
    KH_ASSERT(size == kh_used_size(block, core->key));
    KH_POISON(block, size);
    refund(core, region, size);
    kh_hole_t *next = kh_after(block, size);
    if (kh_is_hole(next)) {
        const uint32_t after = kh_hole_size(next);
        size += after;
        kh_take_hole(region, next, after);
    } else {
        kh_set_flag(next, KH_AFTER_HOLE);
    }
    const bool is_after_hole = kh_has_flag(block, KH_AFTER_HOLE);
    kh_set_tag(block, KH_HOLE_TAG); /* also if it merges away: a second free must find this tag */
    if (is_after_hole) {
        const uint32_t before = kh_footer_before(block);
        block = kh_before(block, before);
        size += before;
        kh_take_hole(region, block, before);
    }
    keep_cursor(core, block, size);
    kh_put_hole(core, block, region, size);
}

/* ---- Resizing -------------------------------------------------------------------------------- */

KH_NOINLINE void *kh_recut(kh_core_t *core, void *block, kh_region_t *region, uint32_t size,
                           uint32_t before)
{
    const uint32_t shape = kh_shape(block, core->key);
    const uint32_t own = shape & ~KH_AFTER_HOLE;
    kh_hole_t *next = kh_after(block, own);
    const uint32_t after = kh_hole_at(next);
    const uint32_t whole = before + own + after;
    if (whole < size) {
        return NULL;
    }
    refund(core, region, own);
    if (after) {
        take_hole(region, next);
    } else {
        kh_set_flag(next, KH_AFTER_HOLE);
    }
    if (before) {
        kh_set_tag(block, KH_HOLE_TAG);
        block = kh_before(block, before);
        take_hole(region, block);
    } else {
        size += shape & KH_AFTER_HOLE;
    }
    keep_cursor(core, block, whole);
    return use_front(core, block, region, whole, size);
}

#endif
