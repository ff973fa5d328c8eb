/* Reading one block of a heap that may be damaged. It writes nothing to the heap and takes no lock,
 * and reads nothing that it has not first found to be inside the region. */
#ifndef KH_ITEM_H
#define KH_ITEM_H

#include "../api/kh_reserved.h"
#include "../core/kh_slab.h"
#include "../debug/kh_view.h"

typedef enum { KH_FREE_BLOCK, KH_USED_BLOCK, KH_SLAB, KH_RESERVED } kh_item_kind_t;

/* The whole of a reserved pool. */
typedef struct {
    uint32_t count;
    uint32_t taken;
    uint32_t stamp;
} kh_pool_facts_t;

/* A block or a part of one, as it was at one moment. Its room for the user is `count` slots: one,
 * unless it belongs to a pool. */
typedef struct {
    kh_item_kind_t kind;
    char *block;
    uint32_t block_size;
    uint32_t size; /* of this part */
    bool is_first_part;
    bool is_last_part;
    bool has_quarantined; /* it is a free block only once the quarantine lets go */
    char *slots;
    uint32_t slot_size;
    uint32_t stride;
    uint32_t count;
    uint32_t used[KH_LANES]; /* which slots are; see kh_item_is_used */
    uint32_t first_bit;
    uint32_t bits_apart;
    kh_pool_facts_t pool;
} kh_item_t;

/* So many slots make a slab one part. A reserved pool comes in smaller parts. */
#define KH_ALL_SLOTS KH_PAGE_GRANULES

/* Whether the fields that say where a region's blocks, tables and successor are can be trusted. */
bool kh_header_is_sound(const kheap_t *heap, const kh_region_t *region);

/* The size of a block inside the region, or 0 if its tags disagree. */
uint32_t kh_sound_size(const kheap_t *heap, const kh_region_t *region, const char *block);

/* Whether a used block seems to start at this granule of the region. Behind a damaged tag, that is
 * the only way to go on. */
bool kh_looks_like_block(const kheap_t *heap, const kh_region_t *region, const char *address);

/* Describes a block of that size from `from` on, which is the block itself or a granule inside it,
 * as far as `most_slots` reach. Gives any damage. */
kheap_error_t kh_read_item(const kheap_t *heap, const kh_region_t *region, char *block, char *from,
                           uint32_t most_slots, kh_item_t *item);

/* One slot of the item, as the core sees it. */
void kh_describe_slot(const kh_item_t *item, uint32_t number, kheap_block_t *block);

/* Shows what is in the quarantine as free. A block is joined with all that is free behind it. */
void kh_show_quarantine_as_free(kheap_t *heap, const kh_region_t *region, kh_item_t *item);

KH_INLINE bool kh_item_is_used(const kh_item_t *item, uint32_t number)
{
    uint32_t bit = item->first_bit + number * item->bits_apart;
    return item->used[bit % KH_LANES] & kh_bit(bit / KH_LANES);
}

#endif
