/* What kheap_dump_verbose adds: a line for each block and slot, and every free list. */
#include "../debug/kh_accounts.h"
#include "kh_dump.h"
#include "kh_trail.h"

#ifdef KH_COMPILING_PARTS

#define ADDRESS_WIDTH (sizeof " 0x" - 1 + 2 * sizeof(void *))

typedef struct {
    kh_walk_t walk;
    kh_text_t *text;
} listing_t;

static void print_member(kh_text_t *text, const void *address)
{
    kh_make_room(text, ADDRESS_WIDTH);
    kh_print(text, " %p", address);
}

static void end_list(kh_text_t *text, const kh_trail_t *trail)
{
    if (trail->changed) {
        kh_make_room(text, sizeof " changed");
        kh_print(text, " changed");
    }
    kh_print(text, "\n");
}

/* ---- Blocks ---------------------------------------------------------------------------------- */

static void list_slab(listing_t *listing)
{
    const kh_item_t *item = &listing->walk.item;
    kh_print(listing->text, "slab %p %zu, free list:", (const void *)item->block,
             (size_t)item->block_size);
    for (uint32_t number = 0; number < item->count; number++) {
        if (!kh_item_is_used(item, number)) {
            print_member(listing->text, item->slots + (size_t)number * item->stride);
        }
    }
    kh_print(listing->text, "\n");
}

static void list_reserved_pool(listing_t *listing)
{
    const kh_item_t *item = &listing->walk.item;
    kh_trail_t trail;
    kh_print(listing->text, "reserved pool %p %zu, free list:", (const void *)item->block,
             (size_t)item->block_size);
    for (kh_trail_start(&trail); kh_trail_reserved(&listing->walk, &trail);) {
        print_member(listing->text, trail.node);
    }
    end_list(listing->text, &trail);
}

static void list_slot(listing_t *listing, uint32_t number)
{
    kh_text_t *text = listing->text;
    kheap_block_t block;
    kheap_fault_t facts;
    kh_walk_slot(&listing->walk, number, &block, &facts);
    const char *payer = kh_name_of_payer(listing->walk.heap, block.used ? block.address : NULL);
    kh_print(text, "%s%s %p %zu", block.pooled ? "  " : "", block.used ? "used" : "free",
             block.address, facts.size ? facts.size : block.size);
    if (facts.allocated_by) {
        kh_print(text, " #%zu by %p\n", (size_t)facts.sequence, facts.allocated_by);
        kh_print_outer_allocators(text, &facts);
    } else {
        kh_print(text, "\n");
    }
    if (payer) {
        kh_print(text, "    in budget %s\n", payer);
    }
}

/* ---- Bins ------------------------------------------------------------------------------------ */

static void list_bin(listing_t *listing, uint32_t bin)
{
    kh_trail_t trail;
    for (kh_trail_start(&trail); kh_trail_bin(&listing->walk, &trail, bin);) {
        if (trail.length == 1) {
            kh_print(listing->text, "bin %zu:", (size_t)bin);
        }
        print_member(listing->text, trail.node);
    }
    if (trail.length) {
        end_list(listing->text, &trail);
    }
}

static void list_region(listing_t *listing)
{
    kh_walk_t *walk = &listing->walk;
    kh_print(listing->text, "blocks of region %p:\n", (const void *)walk->region);
    while (kh_walk_next(walk)) {
        if (walk->item.kind == KH_SLAB) {
            list_slab(listing);
        }
        if (walk->item.kind == KH_RESERVED && walk->item.is_first_part) {
            list_reserved_pool(listing);
        }
        for (uint32_t number = 0; number < walk->item.count; number++) {
            list_slot(listing, number);
        }
    }
    for (uint32_t bin = 0, bins = kh_walk_bins(walk); bin < bins; bin++) {
        list_bin(listing, bin);
    }
}

static KH_NOINLINE void list_heap(kh_text_t *text, kheap_t *heap)
{
    listing_t listing;
    listing.text = text;
    kh_walk_start(&listing.walk, heap, NULL);
    while (kh_walk_next_region(&listing.walk)) {
        list_region(&listing);
    }
    kh_walk_end(&listing.walk);
}

void kheap_dump_verbose(kheap_t *heap, kheap_write_fn write, void *context)
{
    kh_text_t text;
    kh_print_dump(&text, heap, write, context);
    list_heap(&text, heap);
    kh_report_end(&text);
}

#endif
