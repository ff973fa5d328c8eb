/* The boundary-tag heap of one region: cut a hole to allocate, merge to free. */
#ifndef KH_BLOCKS_H
#define KH_BLOCKS_H

#include "kh_bins.h"

/* The size of the hole that freeing a used block would leave. */
KH_INLINE uint32_t kh_merged_size(const void *block, uint32_t size)
{
    return kh_hole_before(block) + size + kh_hole_at(kh_after(block, size));
}

/* Of `whole` free bytes that are in no bin, the first `size` become a used block with these flags.
 * The rest becomes a hole, or goes to the block too if it is too small for that. */
KH_INLINE void kh_use_front(kh_core_t *core, kh_region_t *region, void *block, uint32_t whole,
                            uint32_t size, uint32_t flags)
{
    KH_ASSERT(whole >= size);
    if (whole - size >= KH_MIN_BLOCK) {
        kh_set_tag(kh_after(block, size), KH_HOLE_TAG);
        kh_put_hole(core, kh_after(block, size), region, whole - size);
    } else {
        size = whole;
        region->latest = NULL;
        kh_clear_flag(kh_after(block, size), KH_AFTER_HOLE);
    }
    kh_mark_used(block, core->key, size + flags);
    kh_charge(core, size);
}

/* Makes a used block of at least `size` bytes, `gap` bytes into a hole. The gap is 0, or enough for
 * a hole of its own. */
void *kh_cut(kh_core_t *core, kh_hole_t *hole, kh_region_t *region, uint32_t gap, uint32_t size);

/* Frees a used block whose tags are sound. What it merges into is the region's latest hole. */
void kh_release_block(kh_core_t *core, void *block, kh_region_t *region, uint32_t size);

/* Makes a used block `size` bytes long, with the help of the hole after it, and of the `before`
 * bytes of the hole in front if that is not 0. Gives its new start, or NULL if there is too little.
 * The bytes that the block keeps are not written. */
void *kh_recut(kh_core_t *core, void *block, kh_region_t *region, uint32_t size, uint32_t before);

#endif
