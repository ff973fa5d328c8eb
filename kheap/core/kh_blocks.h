/* The boundary-tag heap of one region: cut a hole to allocate, merge to free. */
#ifndef KH_BLOCKS_H
#define KH_BLOCKS_H

#include "kh_bins.h"

/* The size of the hole that freeing a used block would leave. */
KH_INLINE uint32_t kh_merged_size(const void *block, uint32_t size)
{
    return kh_hole_before(block) + size + kh_hole_at(kh_after(block, size));
}

/* Makes a used block at the front of a hole. `shape` is its size and flags. The rest stays a hole,
 * or goes to the block too if it is too small for that. */
void *kh_cut(kh_core_t *core, kh_hole_t *hole, kh_region_t *region, uint32_t shape) KH_NOT_NULL;

/* Leaves a hole its first `gap` bytes. Gives the rest, which must be passed to kh_cut. */
kh_hole_t *kh_split(kh_core_t *core, kh_hole_t *hole, kh_region_t *region, uint32_t gap);

/* As kh_cut, `gap` bytes into the hole. The gap is 0, or enough for a hole of its own. */
KH_INLINE void *kh_cut_at(kh_core_t *core, kh_hole_t *hole, kh_region_t *region, uint32_t gap,
                          uint32_t shape)
{
    if (gap) {
        hole = kh_split(core, hole, region, gap);
        shape += KH_AFTER_HOLE;
    }
    return kh_cut(core, hole, region, shape);
}

/* Frees a used block whose tags are sound. What it merges into is the region's latest hole. */
void kh_release_block(kh_core_t *core, void *block, kh_region_t *region, uint32_t size);

/* Makes a used block `size` bytes long, with the help of the hole after it, or gives false. */
bool kh_recut(kh_core_t *core, void *block, kh_region_t *region, uint32_t size);

/* Makes one used block of two that touch. No byte of the user's is written. */
void kh_join(kh_core_t *core, void *first, void *second);

#endif
