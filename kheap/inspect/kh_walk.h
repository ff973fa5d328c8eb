/* Going through a heap that may be in use, or damaged. The lock is held within a step only.
 *
 *     kh_walk_start(&walk, heap, NULL);
 *     while (kh_walk_next_region(&walk))
 *         while (kh_walk_next(&walk)) ... walk.item ...
 *     kh_walk_end(&walk);
 *
 * The items of a region cover each of its bytes once, whatever happens between the steps. */
#ifndef KH_WALK_H
#define KH_WALK_H

#include "kh_item.h"

typedef struct kh_walk kh_walk_t;

/* Looks further at an item, in the same hold of the lock. Gives any damage. A walk that has
 * such a function sees the blocks in the quarantine as used, as the core does. */
typedef kheap_error_t (*kh_inspect_fn)(kh_walk_t *walk);

struct kh_walk {
    kheap_t *heap;
    kh_region_t *region; /* it may have been removed since; see kh_walk_region */
    uint32_t number;     /* the region's */
    char *position;      /* all bytes of the region before it have been shown */
    char *block;         /* at or before the position; it may be gone once `releases` has changed */
    uint32_t releases;
    bool is_lost;     /* behind damage: `position` may be no block */
    kh_stamp_t stamp; /* the heap's, when the item was read */
    uint32_t stride;  /* how many blocks one step may pass, to get from `block` to `position` */
    uint32_t most_slots;
    kh_inspect_fn inspect;
    kh_item_t item;
    kheap_fault_t fault;    /* what stopped the walk */
    bool is_for_one_region; /* its statistics are, so they count one that is set apart */
    /* Only the statistics of KHEAP_DEBUG use these two. */
    uint32_t spare;      /* bytes just before the position that hold nothing live */
    uint32_t spare_slot; /* the size of the largest slot that was shown as free */
};

void kh_walk_start(kh_walk_t *walk, kheap_t *heap, kh_inspect_fn inspect);
bool kh_walk_next_region(kh_walk_t *walk);
bool kh_walk_next(kh_walk_t *walk);
kheap_error_t kh_walk_end(kh_walk_t *walk);

/* The next item of any region. */
bool kh_walk_next_anywhere(kh_walk_t *walk);

/* With the lock: the walk's region, or NULL if that has been removed or has no blocks yet. */
kh_region_t *kh_walk_region(kh_walk_t *walk);

/* Lets a walk that damage has stopped go on, at the next used block that it can make out. */
void kh_walk_past_damage(kh_walk_t *walk);

/* Stops the walk if `damage` is any, and gives whether it goes on. */
bool kh_walk_passes(kh_walk_t *walk, kheap_error_t damage, const void *address);

/* Describes one slot of the item as the user knows it. Under KHEAP_DEBUG, `facts` says who
 * allocated it, and whether its guards are damaged. */
void kh_walk_slot(kh_walk_t *walk, uint32_t number, kheap_block_t *block, kheap_fault_t *facts);

#endif
