/* Whether the tags and links that a stray write could have reached are sound.
 *
 * kheap_check always asks. The core asks only with KHEAP_HARDEN, through KH_DISTRUSTS, and before
 * it changes anything. The kh_core_t and each kh_region_t are trusted, since they lie in front of
 * the blocks: no link is copied into them before it was found sound. */
#ifndef KH_SOUND_H
#define KH_SOUND_H

#include "kh_core.h"
#include "kh_slab.h"

/* Whether a hole's tag, size, footer and links agree. Any address may be passed. */
kheap_error_t kh_damage_in_hole(const kh_region_t *region, const kh_hole_t *hole);

/* The same for the hole whose footer is just before a block. */
kheap_error_t kh_damage_in_hole_before(const kh_region_t *region, const void *block);

/* Whether a slab's tag and bits agree with the directory. Any address may be passed. */
kheap_error_t kh_damage_in_slab(const kh_core_t *core, const kh_region_t *region,
                                const kh_slab_t *slab);

/* Whether a slab that is in a pool agrees with its neighbours there. */
kheap_error_t kh_damage_in_slab_links(const kh_region_t *region, const kh_slab_t *slab);

KH_INLINE kheap_error_t kh_unless(bool is_sound, kheap_error_t damage)
{
    return KH_LIKELY(is_sound) ? KHEAP_OK : damage;
}

/* The damage in the holes next to a used block whose own tag is sound, if there are any. */
KH_INLINE kheap_error_t kh_damage_before(const kh_region_t *region, const void *block)
{
    return kh_has_flag(block, KH_AFTER_HOLE) ? kh_damage_in_hole_before(region, block) : KHEAP_OK;
}

KH_INLINE kheap_error_t kh_damage_around(const kh_region_t *region, const void *block,
                                         uint32_t size)
{
    const kh_hole_t *next = kh_after(block, size);
    const kheap_error_t damage = kh_is_hole(next) ? kh_damage_in_hole(region, next) : KHEAP_OK;
    return damage ? damage : kh_damage_before(region, block);
}

/* A link must end its list, or lead to a node inside the region that points back at it. */
KH_INLINE bool kh_link_is_sound(const kh_region_t *region, const kh_link_t *link)
{
    const kh_node_t *next = kh_follow(link);
    return !next || (kh_region_holds(region, next) && kh_back(next) == link);
}

/* Which of an array of heads a link is. Any other address gives more than their number. */
KH_INLINE uintptr_t kh_head_index(const kh_link_t *heads, const kh_link_t *link)
{
    return kh_rotate_right((uintptr_t)link - (uintptr_t)heads, sizeof *link == 8 ? 3 : 2);
}

/* Whether the tag after a used block is one that can be there: a hole's, or that of a used block
 * of a possible size, which does not claim to follow a hole. Every build asks this. */
KH_INLINE bool kh_may_follow_used(const kh_core_t *core, const kh_region_t *region,
                                  const void *next)
{
    _Static_assert(KH_AFTER_HOLE == 1, "the rotation makes this flag the top bit");
    return kh_is_hole(next) ||
           kh_rotate_word(kh_shape(next, core->key), 1) < region->granules * (KH_ALIGN / 2);
}

/* Whether hardening is on and `damage` is any. If so, the first is kept for the core's caller. */
#if KHEAP_HARDEN
#define KH_DISTRUSTS(core, address, damage) kh_keep_damage(core, damage, address)

KH_INLINE bool kh_keep_damage(kh_core_t *core, kheap_error_t damage, const void *address)
{
    if (KH_RARELY(damage) && !core->damage) {
        core->damage = damage;
        core->damage_address = address;
    }
    return damage;
}

#define kh_has_met_damage(core) ((core)->damage != KHEAP_OK)
#else
#define kh_has_met_damage(core) false
#define KH_DISTRUSTS(core, address, damage)                                                        \
    ((void)(core), (void)(address), (void)sizeof(damage), false)
#endif

#endif
