/* kheap_check. Each block is tested against its neighbours in memory and in its list, which holds
 * at any moment. Counts are compared only if no block changed while they were taken. */
#include "kh_check.h"

#include "../api/kh_faults.h"
#include "../core/kh_bytes.h"
#include "kh_trail.h"

#ifdef KH_COMPILING_PARTS

typedef struct {
    kh_walk_t walk; /* first, so that `inspect` can get back here */
    kh_found_fn *found;
    void *context;
    bool has_found;
    bool has_ended;   /* `found` wants no more */
    bool had_overrun; /* in the latest block: damage in the next is then no news */
    kh_stamp_t stamp; /* at the start */
    uint32_t free_bytes;
    uint32_t spare_bytes;
    kh_counts_t met;
    kh_counts_t listed;
    uint16_t reserved_pools;
    kh_stamp_t pool_stamp; /* of the reserved pool that the walk is in, */
    uint32_t pool_taken;   /* and its taken slots so far */
} check_t;

static void report(check_t *check, kheap_fault_t *fault)
{
    if (fault->kind && !check->has_ended) {
        fault->heap = check->walk.heap;
        check->has_found = true;
        check->has_ended = !check->found(check->context, fault);
    }
}

/* ---- Blocks ---------------------------------------------------------------------------------- */

static kheap_error_t inspect(kh_walk_t *walk)
{
    const check_t *check = (const check_t *)walk;
    const void *block = walk->item.block;
    if (check->has_found) {
        return KHEAP_OK;
    }
    if (walk->item.kind == KH_FREE_BLOCK) {
        return kh_damage_in_hole(walk->region, block);
    }
    return walk->item.kind == KH_SLAB ? kh_damage_in_slabs_place(walk->region, block) : KHEAP_OK;
}

/* The slot may have been taken since the step, or its pool destroyed. */
static void test_freed_slot(kh_walk_t *walk, const void *slot, kheap_fault_t *facts)
{
    const kheap_pool_t *pool = (const void *)walk->item.block;
    const kh_lock_t lock = kh_lock(walk->heap);
    if (walk->stamp == kh_stamp(&walk->heap->core) &&
        pool->links[kh_reserved_number(pool, (uintptr_t)slot)] != KH_LINK_TAKEN) {
        (void)kh_guard_test_poison(walk->heap, slot, facts);
    }
    kh_unlock(walk->heap, lock);
    (void)facts;
}

static void check_guards(check_t *check)
{
    kh_walk_t *walk = &check->walk;
    for (uint32_t number = 0; number < walk->item.count; number++) {
        kheap_block_t block;
        kheap_fault_t facts;
        kh_walk_slot(walk, number, &block, &facts);
        if (block.reserved && !block.used) {
            test_freed_slot(walk, block.address, &facts);
        }
        if (!check->had_overrun || facts.kind == KHEAP_OVERRUN) {
            report(check, &facts);
        }
        check->had_overrun = facts.kind == KHEAP_OVERRUN;
    }
}

static void enter_reserved_pool(check_t *check)
{
    kh_trail_t trail;
    check->reserved_pools++;
    check->pool_stamp = check->walk.item.pool.stamp + check->walk.stamp;
    check->pool_taken = 0;
    kh_trail_start(&trail);
    while (kh_trail_reserved(&check->walk, &trail)) {
    }
}

static uint32_t used_slots(const kh_item_t *item)
{
    uint32_t count = 0;
    for (uint32_t number = 0; number < item->count; number++) {
        count += kh_item_is_used(item, number);
    }
    return count;
}

static void check_reserved_part(check_t *check)
{
    const kh_item_t *item = &check->walk.item;
    if (item->is_first_part) {
        enter_reserved_pool(check);
    }
    check->pool_taken += used_slots(item);
    if (item->is_last_part && item->pool.stamp + check->walk.stamp == check->pool_stamp) {
        const bool adds_up = item->pool.taken == check->pool_taken;
        kh_walk_passes(&check->walk, kh_unless(adds_up, KHEAP_BAD_POOL), item->block);
    }
}

static void check_item(check_t *check)
{
    const kh_item_t *item = &check->walk.item;
    if (item->kind == KH_FREE_BLOCK) {
        check->free_bytes += item->size;
        check->met.holes++;
    }
    if (item->kind == KH_SLAB) {
        check->spare_bytes += item->size - used_slots(item) * item->slot_size;
        check->met.slabs++;
    }
    if (item->kind == KH_RESERVED) {
        check_reserved_part(check);
    }
    if (KHEAP_DEBUG) {
        check_guards(check);
    }
}

/* Gives whether the check goes on. A guard that was overrun has said more than the tag behind it.
 */
static bool pass_damage(check_t *check)
{
    if (!check->had_overrun) {
        report(check, &check->walk.fault);
    }
    check->had_overrun = false;
    kh_walk_past_damage(&check->walk);
    return !check->has_ended;
}

static void check_blocks(check_t *check)
{
    do {
        while (!check->has_ended && kh_walk_next(&check->walk)) {
            check_item(check);
        }
    } while (check->walk.fault.kind && pass_damage(check));
}

/* ---- The whole ------------------------------------------------------------------------------- */

/* The stamp does not change with a slot, so their count is sure only if no other task can call. */
static bool spare_adds_up(const check_t *check, const kh_core_t *core)
{
    if (KHEAP_LOCK == KHEAP_LOCK_NONE) {
        return core->spare == check->spare_bytes;
    }
    return core->spare % KH_ALIGN == 0 && core->spare <= check->met.slabs * (KH_PAGE + KH_ALIGN);
}

static kheap_error_t damage_in_totals(const check_t *check, const kheap_t *heap)
{
    const kh_core_t *core = &heap->core;
    if (check->met.holes != check->listed.holes) {
        return KHEAP_BAD_LINK;
    }
    if (check->met.slabs != check->listed.slabs || check->reserved_pools != heap->reserved_pools) {
        return KHEAP_BAD_POOL;
    }
    return kh_unless(check->free_bytes == core->free && core->least <= core->low &&
                         core->low <= core->free && spare_adds_up(check, core),
                     KHEAP_BAD_CONTROL);
}

static void check_totals(check_t *check)
{
    kh_walk_t *walk = &check->walk;
    const kh_lock_t lock = kh_lock(walk->heap);
    if (!walk->fault.kind && check->stamp == kh_stamp(&walk->heap->core)) {
        kh_walk_passes(walk, damage_in_totals(check, walk->heap), walk->heap);
    }
    kh_unlock(walk->heap, lock);
}

static bool report_quarantined(void *context, const kheap_fault_t *fault)
{
    check_t *check = context;
    kh_copy_fault(&check->walk.fault, fault);
    report(check, &check->walk.fault);
    return !check->has_ended;
}

void kh_check(kheap_t *heap, kh_found_fn *found, void *context)
{
    check_t check;
    kh_walk_t *walk = &check.walk;
    kh_clear(&check, sizeof check);
    check.found = found;
    check.context = context;
    kh_walk_start(walk, heap, inspect);
    const kh_lock_t lock = kh_lock(heap);
    check.stamp = kh_stamp(&heap->core);
    kh_unlock(heap, lock);
    while (!walk->fault.kind && !check.has_ended && kh_walk_next_region(walk)) {
        check_blocks(&check);
        if (!check.has_found) {
            kh_check_tables(walk, &check.listed);
        }
    }
    if (!check.has_found) {
        check_totals(&check);
    }
    const bool has_sound_tables = !kh_walk_end(walk);
    report(&check, &walk->fault);
    if (has_sound_tables && !check.has_ended) {
        kh_quarantine_test(heap, report_quarantined, &check);
    }
}

static bool keep_first(void *context, const kheap_fault_t *fault)
{
    kh_copy_fault(context, fault);
    return false;
}

kheap_error_t kheap_find_damage(kheap_t *heap, kheap_fault_t *fault)
{
    kh_clear_fault(fault, KHEAP_OK, NULL);
    kh_check(heap, keep_first, fault);
    return fault->kind;
}

kheap_error_t kheap_check(kheap_t *heap)
{
    kheap_fault_t fault;
    return kheap_find_damage(heap, &fault);
}

#endif
