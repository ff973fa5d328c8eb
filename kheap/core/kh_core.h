/* The core: a heap's regions and their totals. It places blocks and slots, and takes them back. It
 * never locks, reports or runs a hook: its caller holds the lock, and acts on what it returns.
 *
 * "Room" is a slot or a block, where it does not matter which. */
#ifndef KH_CORE_H
#define KH_CORE_H

#include "kh_region.h"

/* Totals are bytes of whole blocks, tags included. They are the heap's, not a region's, so that
 * a search can read them and touch no later region. */
typedef struct KH_ATTRIBUTE(may_alias) {
    kh_region_t first;
    uint32_t key;      /* see kh_block.h */
    uint32_t spare;    /* the bytes of slabs, less those of their live slots */
    uint32_t releases; /* how often a block has merged or been resized; it wraps */
    uint32_t free;     /* the bytes of holes */
    uint32_t low;      /* the least that `free` has been lately; see kh_search.c */
    uint32_t least;    /* the least that it has been since kheap_reset_peak */
    char *cursor;      /* a block where a walk stands, or NULL; see inspect/kh_walk.c */
#if KHEAP_HARDEN
    const void *damage_address; /* of what hardening has met, until the caller collects it */
    kheap_error_t damage;
#endif
} kh_core_t;

_Static_assert(KHEAP_MAX_REGION - 1 <= UINT32_MAX / KHEAP_MAX_REGIONS, "the totals must fit");

/* The region that holds an aligned pointer, or NULL. NULL itself wakes no later region. */
KH_INLINE kh_region_t *kh_region_of(kh_core_t *core, const void *pointer)
{
    kh_region_t *region = &core->first;
    while (KH_RARELY(!kh_region_holds(region, pointer))) {
        region = region->next;
        if (!region || !pointer) {
            return NULL;
        }
        KH_LOOP_LIMIT(KHEAP_MAX_REGIONS - 1);
    }
    return region;
}

/* The regions are in the order of their numbers. Gives the first whose number is at least this. */
KH_INLINE kh_region_t *kh_region_from(kh_core_t *core, size_t number)
{
    kh_region_t *region = &core->first;
    while (region && region->number < number) {
        KH_LOOP_LIMIT(KHEAP_MAX_REGIONS);
        region = region->next;
    }
    return region;
}

KH_INLINE kh_region_t *kh_region_numbered(kh_core_t *core, size_t number)
{
    kh_region_t *region = kh_region_from(core, number);
    return region && region->number == number ? region : NULL;
}

/* So many bytes of holes have become used. Hardening lets a hole pass whose size and footer were
 * both overwritten alike, if it lies inside its region. The totals are then wrong. */
KH_INLINE void kh_charge(kh_core_t *core, uint32_t size)
{
    KH_ASSERT(core->least <= core->low && (KHEAP_HARDEN || size <= core->free));
    core->free -= size;
    if (KH_RARELY(core->free < core->low)) {
        core->low = core->free;
        core->least = (uint32_t)kh_min(core->least, core->free);
    }
}

/* A number that changes whenever a block does: an allocation lowers `free`, and all else counts. */
typedef uint64_t kh_stamp_t;

KH_INLINE kh_stamp_t kh_stamp(const kh_core_t *core)
{
    return (kh_stamp_t)core->releases << 32 | core->free;
}

#endif
