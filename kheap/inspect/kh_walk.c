/* Between two steps, the block where a walk stands may be merged away. The heap cannot tell the
 * walk, since it must not point into a stack whose task may be deleted. Instead it keeps one
 * cursor, which every merge leaves at the start of a block. Each step puts the cursor where it
 * stands.
 *
 * If blocks were freed meanwhile, a walk goes on from the cursor. If another walk has taken that
 * elsewhere, it goes on from the region's base, and passes the blocks that it has already shown. */
#include "kh_walk.h"

#include "../core/kh_bytes.h"
#include "../core/kh_sound.h"
#include "../api/kh_faults.h"

#ifdef KH_COMPILING_PARTS

bool kh_walk_passes(kh_walk_t *walk, kheap_error_t damage, const void *address)
{
    if (damage && !walk->fault.kind) {
        kh_clear_fault(&walk->fault, damage, address);
    }
    return !walk->fault.kind;
}

/* ---- Stepping. The caller holds the lock. ---------------------------------------------------- */

typedef enum { SHOWN, SEEKING, ENDED } step_t;

/* A walk that is set back again before it has caught up doubles its stride, so that it ends. */
static void regain_footing(kh_walk_t *walk)
{
    char *base = walk->region->base;
    char *cursor = walk->heap->core.cursor;
    bool is_behind =
        (uintptr_t)cursor - (uintptr_t)base <= (uintptr_t)walk->position - (uintptr_t)base;
    char *block = is_behind ? cursor : base;
    if (block < walk->block && walk->stride < KHEAP_MAX_REGION) {
        walk->stride *= 2;
    }
    walk->block = block;
}

static step_t show(kh_walk_t *walk)
{
    kh_item_t *item = &walk->item;
    kheap_error_t damage =
        kh_read_item(walk->heap, walk->region, walk->block, walk->position, walk->most_slots, item);
    if (!damage && walk->inspect) {
        damage = walk->inspect(walk);
    }
    if (!kh_walk_passes(walk, damage, walk->block)) {
        return ENDED;
    }
    if (KHEAP_DEBUG && !walk->inspect) {
        kh_show_quarantine_as_free(walk->heap, walk->region, item);
    }
    walk->position += item->size;
    walk->block = item->is_last_part ? kh_after(item->block, item->block_size) : item->block;
    walk->stamp = kh_stamp(&walk->heap->core);
    walk->stride = 1;
    return SHOWN;
}

static step_t step(kh_walk_t *walk)
{
    for (uint32_t blocks = walk->stride; blocks; blocks--) {
        char *block = walk->block;
        if (block == kh_region_end(walk->region)) {
            const bool is_end_tag = kh_shape(block, walk->heap->core.key) <= KH_AFTER_HOLE;
            kh_walk_passes(walk, kh_unless(is_end_tag, KHEAP_BAD_TAG), block);
            return ENDED;
        }
        uint32_t size = kh_sound_size(walk->heap, walk->region, block);
        if (!kh_walk_passes(walk, kh_unless(size, KHEAP_BAD_TAG), block)) {
            return ENDED;
        }
        if (walk->position < block + size) {
            return show(walk);
        }
        walk->block = kh_after(block, size);
    }
    return SEEKING;
}

static void leave_cursor(kh_walk_t *walk)
{
    walk->heap->core.cursor = walk->block;
    walk->releases = walk->heap->core.releases;
}

/* A step's worth of the search for a block, behind damage. */
static step_t seek_block(kh_walk_t *walk)
{
    for (uint32_t granules = 8; granules && walk->is_lost; granules--) {
        walk->position += KH_ALIGN;
        if (walk->position >= kh_region_end(walk->region)) {
            return ENDED;
        }
        walk->is_lost = !kh_looks_like_block(walk->heap, walk->region, walk->position);
    }
    if (!walk->is_lost) {
        walk->block = walk->position;
        leave_cursor(walk);
    }
    return SEEKING;
}

/* Giving memory back counts as a release, so the region need be looked up only after one. */
kh_region_t *kh_walk_region(kh_walk_t *walk)
{
    kh_core_t *core = &walk->heap->core;
    const bool is_there = walk->region && (walk->releases == core->releases ||
                                           kh_region_numbered(core, walk->number) == walk->region);
    return is_there && walk->region->granules ? walk->region : NULL;
}

static step_t resume(kh_walk_t *walk)
{
    if (walk->fault.kind || !kh_walk_region(walk) || walk->position > kh_region_end(walk->region)) {
        return ENDED;
    }
    if (walk->is_lost) {
        return seek_block(walk);
    }
    if (walk->releases != walk->heap->core.releases) {
        regain_footing(walk);
    }
    const step_t outcome = step(walk);
    leave_cursor(walk);
    return outcome;
}

static bool enter_region(kh_walk_t *walk, kh_region_t *region)
{
    const bool is_sound = kh_header_is_sound(walk->heap, region);
    if (!kh_walk_passes(walk, kh_unless(is_sound, KHEAP_BAD_CONTROL), region)) {
        return false;
    }
    walk->region = region;
    walk->number = region->number;
    walk->position = walk->block = region->base;
    walk->is_lost = false;
    if (!region->granules) {
        walk->releases = walk->heap->core.releases;
        return true;
    }
    leave_cursor(walk);
    const bool has_wrong_flag =
        kh_sound_size(walk->heap, region, region->base) && kh_has_flag(region->base, KH_AFTER_HOLE);
    return kh_walk_passes(walk, kh_unless(!has_wrong_flag, KHEAP_BAD_TAG), region->base);
}

/* ---- The calls ------------------------------------------------------------------------------- */

bool kh_walk_next(kh_walk_t *walk)
{
    step_t outcome;
    do {
        kh_lock_t lock = kh_lock(walk->heap);
        outcome = resume(walk);
        kh_unlock(walk->heap, lock);
    } while (outcome == SEEKING);
    return outcome == SHOWN;
}

bool kh_walk_next_region(kh_walk_t *walk)
{
    kh_lock_t lock = kh_lock(walk->heap);
    kh_region_t *region = kh_region_from(&walk->heap->core, walk->region ? walk->number + 1 : 0);
    bool found = region && enter_region(walk, region);
    kh_unlock(walk->heap, lock);
    return found;
}

bool kh_walk_next_anywhere(kh_walk_t *walk)
{
    while (!kh_walk_next(walk)) {
        if (!kh_walk_next_region(walk)) {
            return false;
        }
    }
    return true;
}

void kh_walk_past_damage(kh_walk_t *walk)
{
    walk->fault.kind = KHEAP_OK;
    walk->is_lost = true;
}

void kh_walk_start(kh_walk_t *walk, kheap_t *heap, kh_inspect_fn inspect)
{
    kh_clear(walk, sizeof *walk);
    walk->heap = heap;
    walk->inspect = inspect;
    walk->stride = 1;
    walk->most_slots = KH_ALL_SLOTS;
}

/* A cursor that stays does no harm, but costs each free a few instructions. */
kheap_error_t kh_walk_end(kh_walk_t *walk)
{
    kh_lock_t lock = kh_lock(walk->heap);
    if (walk->heap->core.cursor == walk->block) {
        walk->heap->core.cursor = NULL;
    }
    kh_unlock(walk->heap, lock);
    return walk->fault.kind;
}

/* ---- As the user sees it --------------------------------------------------------------------- */

void kh_walk_slot(kh_walk_t *walk, uint32_t number, kheap_block_t *block, kheap_fault_t *facts)
{
    const kh_item_t *item = &walk->item;
    kh_describe_slot(item, number, block);
    facts->kind = KHEAP_OK;
    facts->allocated_by = NULL;
    facts->sequence = 0;
    facts->size = 0;
    if (KH_RECORDS && block->used) {
        kh_lock_t lock = kh_lock(walk->heap);
        kh_view(walk->heap, block, facts);
        kh_unlock(walk->heap, lock);
        block->size = kh_min(block->size, item->slot_size); /* it may have grown since the step */
    }
}

/* Each slot is read anew, since the visitor may have taken the next one. */
kheap_error_t kheap_walk(kheap_t *heap, kheap_visit_fn visit, void *context)
{
    kh_walk_t walk;
    kh_walk_start(&walk, heap, NULL);
    walk.most_slots = 1;
    while (kh_walk_next_anywhere(&walk)) {
        if (!walk.item.count) {
            continue;
        }
        kheap_block_t block;
        kheap_fault_t facts;
        kh_walk_slot(&walk, 0, &block, &facts);
        if (!visit(context, &block)) {
            break;
        }
    }
    return kh_walk_end(&walk);
}

#endif
