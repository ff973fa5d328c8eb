/* Allocating, resizing and freeing across a heap's regions. The caller locks and reports. */
#ifndef KH_CORE_H
#define KH_CORE_H

#include "heap.h"
#include "pools.h"

/* Where a live pointer is. */
typedef struct {
    kh_region_t *region;
    uint32_t index; /* in its slab, or 0 for a block */
} kh_place_t;

KH_INLINE bool kh_is_servable(size_t size)
{
    return size - 1 < KHEAP_MAX_REGION;
}

/* Gives a slot or a block of one region, or NULL. */
void *kh_region_alloc(kh_region_t *region, size_t size);

/* The same, of the first region that has room, from `region` on. */
void *kh_core_alloc(kh_region_t *region, size_t size);

/* Gives a slot or block whose byte at `offset`, a multiple of KH_ALIGN, is aligned. */
void *kh_core_alloc_aligned(kheap_t *heap, size_t alignment, size_t offset, size_t size);

/* Finds a live slot or block, and gives its usable size. Gives 0 for any other pointer. */
size_t kh_core_locate(kheap_t *heap, const void *pointer, kh_place_t *place);

/* Why kh_core_locate gave 0. */
kheap_error_t kh_core_diagnose(kheap_t *heap, const void *pointer);

void kh_core_free(const kh_place_t *place, void *pointer);

/* Finds room for `size` bytes where a live slot or block is, or gives NULL and changes nothing.
 * The result is `pointer`, unless `backward` lets a block start earlier. Once the bytes are there,
 * kh_core_settle must follow. */
KH_INLINE void *kh_core_resize(const kh_place_t *place, void *pointer, size_t usable, size_t size,
                               bool backward)
{
    if (size <= usable) {
        return pointer;
    }
    if (place->index || !KH_RESIZE_IN_PLACE || !kh_is_servable(size)) {
        return NULL;
    }
    uint32_t block_size = kh_block_size_for(size);
    /* The block before is taken whole while the bytes move. If it would do by itself, others who
     * call meanwhile may need the rest of it. */
    if (KHEAP_LOCK != KHEAP_LOCK_NONE && kh_free_before(pointer) >= block_size) {
        backward = false;
    }
    return kh_tags_grow(place->region, pointer, block_size, backward);
}

KH_INLINE void kh_core_settle(const kh_place_t *place, void *pointer, size_t size)
{
    if (!place->index && KH_RESIZE_IN_PLACE) {
        kh_tags_trim(place->region, pointer, kh_block_size_for(size));
    }
}

#endif
