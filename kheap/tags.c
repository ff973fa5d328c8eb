#include "internal/tags.h"

/* ---- Allocating ------------------------------------------------------------------------------ */

KH_INLINE void use_whole(kh_block_t *block, uint32_t size, uint32_t flags)
{
    kh_mark_used(block, size, flags);
    kh_clear_flag(kh_after(block, size), KH_TAG_AFTER_FREE);
}

/* Gives `size` bytes of a free block, and makes the other `rest` the recent block. */
KH_INLINE kh_block_t *split(kh_region_t *region, kh_block_t *block, uint32_t size, uint32_t rest,
                            uint32_t kind)
{
    if (KH_LIKELY(!KHEAP_POOLS || !kind)) {
        kh_set_recent(region, kh_after(block, size), rest);
        kh_mark_used(block, size, 0);
        return block;
    }
    kh_set_recent(region, block, rest);
    use_whole(kh_after(block, rest), size, KH_TAG_SLAB | KH_TAG_AFTER_FREE);
    return kh_after(block, rest);
}

/* The block of a bin that suits `size` better than the recent block does, or NULL. */
KH_INLINE kh_block_t *find_better(kh_region_t *region, uint32_t size)
{
    uint32_t have = region->recent_size;
    if (have == size && !KH_SORTED_BINS) {
        return NULL;
    }
    kh_block_t *block = kh_bins_find(region, size);
    if (!block || (have >= size && kh_policy_prefers(region->recent, have, block, kh_tag(block)))) {
        return NULL;
    }
    return KH_DISTRUSTS(region, block, kh_test_free_block(region, block)) ? NULL : block;
}

kh_block_t *kh_tags_alloc(kh_region_t *region, uint32_t size, uint32_t kind)
{
    kh_block_t *block = find_better(region, size);
    uint32_t whole = block ? kh_tag(block) : region->recent_size;
    bool splits = whole - size >= KH_MIN_BLOCK;
    if (block) {
        kh_bins_remove(region, block);
        if (splits) {
            kh_retire_recent(region);
        }
    } else if (whole >= size) {
        block = region->recent;
        if (!splits) {
            kh_withdraw(region, block);
        }
    } else {
        return NULL;
    }
    if (splits) {
        block = split(region, block, size, whole - size, kind);
    } else {
        use_whole(block, size = whole, kind);
    }
    kh_ledger_t *ledger = region->ledger;
    kh_charge(ledger, size, 1);
    kh_note_peak(ledger);
    return block;
}

/* ---- Freeing --------------------------------------------------------------------------------- */

/* A walk that stood inside what has become one block goes on behind it. */
static KH_COLD void move_cursors(kh_cursor_t *cursor, kh_block_t *block, uint32_t size)
{
    for (; cursor; cursor = cursor->next) {
        cursor->merges++;
        uintptr_t offset = (uintptr_t)cursor->block - (uintptr_t)block;
        if (offset >= size || !(offset | cursor->entered)) {
            continue;
        }
        cursor->skipped += size - (uint32_t)offset;
        cursor->block = kh_after(block, size);
        cursor->entered = 0;
    }
}

KH_INLINE void note_merge(const kh_ledger_t *ledger, kh_block_t *block, uint32_t size)
{
    if (ledger->cursors) {
        move_cursors(ledger->cursors, block, size);
    }
}

void kh_tags_release(kh_region_t *region, kh_block_t *block, uint32_t size)
{
    if (KH_DISTRUSTS(region, block, kh_test_used_block(region, block, size))) {
        return;
    }
    kh_ledger_t *ledger = region->ledger;
    KH_POISON(block, size);
    kh_refund(ledger, size);
    kh_block_t *next = kh_after(block, size);
    uint32_t next_tag = kh_tag(next);
    if (kh_tag(block) & KH_TAG_AFTER_FREE) {
        uint32_t before = kh_footer_before(block);
        kh_set_tag(block, size); /* so that a second free finds no used tag here */
        block = kh_before(block, before);
        kh_withdraw(region, block);
        size += before;
    }
    if (kh_tag_is_used(next_tag)) {
        kh_set_tag(next, next_tag | KH_TAG_AFTER_FREE);
    } else {
        kh_withdraw(region, next);
        size += next_tag;
    }
    kh_retire_recent(region);
    kh_set_recent(region, block, size);
    note_merge(ledger, block, size);
}

/* ---- Resizing -------------------------------------------------------------------------------- */

static KH_NOINLINE void take_in(kh_region_t *region, const kh_block_t *neighbour)
{
    kh_charge(region->ledger, kh_tag(neighbour), 0);
    kh_withdraw(region, neighbour);
}

kh_block_t *kh_tags_grow(kh_region_t *region, kh_block_t *block, uint32_t size, bool backward)
{
    uint32_t own = kh_size(block);
    if (KH_DISTRUSTS(region, block, kh_test_used_block(region, block, own))) {
        return NULL;
    }
    uint32_t after = kh_free_at(kh_after(block, own));
    uint32_t before = backward && own + after < size ? kh_free_before(block) : 0;
    uint32_t total = before + own + after;
    if (total < size) {
        return NULL;
    }
    if (after) {
        take_in(region, kh_after(block, own));
    }
    if (before) {
        kh_set_tag(block, own); /* so that the old pointer finds no used tag here */
        block = kh_before(block, before);
        take_in(region, block);
    }
    use_whole(block, total, kh_tag(block) & KH_TAG_AFTER_FREE);
    note_merge(region->ledger, block, total);
    return block;
}

void kh_tags_trim(kh_region_t *region, kh_block_t *block, uint32_t size)
{
    uint32_t rest = kh_size(block) - size;
    if (rest >= KH_MIN_BLOCK) {
        kh_tags_release(region, kh_tags_part(region, block, size), rest);
    }
    kh_note_peak(region->ledger);
}
