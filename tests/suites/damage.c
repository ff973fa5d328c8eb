/* Each kind of damage is found and named, and stops the calls that look inside. */
#include "api/kh_reserved.h"
#include "core/kh_bins.h"
#include "support.h"

static HELPER void expect_damage(kheap_t *heap, kheap_error_t kind, const void *address)
{
    kheap_fault_t fault;

    CHECK_EQ(kheap_find_damage(heap, &fault), kind);
    CHECK_EQ(fault.address, address);
    CHECK_EQ(kheap_check(heap), kind);
}

static HELPER kh_slab_t *slab_around(kheap_t *heap, char *first_slot)
{
    CHECK(block_at(heap, first_slot)->pooled);
    return kh_slab_of(&heap->core.first, first_slot);
}

TEST(a_damaged_tag_is_named_with_its_block)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *blocks[3];

    take_row(heap, blocks, 3, 256);
    char *block = blocks[1] - KH_FRONT;

    poke(block - KH_TAG_SIZE, 0x40, KH_TAG_SIZE);
    expect_damage(heap, KHEAP_BAD_TAG, block);
}

TEST(a_damaged_link_is_named_with_its_block)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *blocks[4];

    take_row(heap, blocks, 4, 256);
    give(heap, blocks[0]);
    give(heap, blocks[2]);
    poke(blocks[0] - KH_FRONT, 0x40, sizeof(void *));
    expect_damage(heap, KHEAP_BAD_LINK, blocks[0] - KH_FRONT);
}

TEST(a_free_block_that_is_in_no_list_is_damage_even_if_its_links_agree)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *blocks[4];

    take_row(heap, blocks, 4, 256);
    give(heap, blocks[0]);
    give(heap, blocks[2]);
    kh_hole_t *stray = kh_before(blocks[0], KH_FRONT);

    kh_take_hole(&heap->core.first, stray);
    kh_list_link(&stray->node.next, &stray->node, NULL);
    expect_damage(heap, KHEAP_BAD_LINK, heap);
}

TEST(a_slab_that_calls_itself_full_while_it_is_in_its_pool_is_damaged)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    kh_slab_t *slab = slab_around(heap, take_slot(heap, SMALL_SLOT));

    slab->lanes[0].free = 0;
    slab->lanes[KH_MAIN_LANE].free = 0;
    CHECK(kheap_check(heap) != KHEAP_OK);
}

TEST(a_slab_that_offers_its_own_header_is_damaged)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    kh_slab_t *slab = slab_around(heap, take_slot(heap, SMALL_SLOT));

    slab->lanes[0].free |= 1;
    expect_damage(heap, KHEAP_BAD_POOL, slab);
}

TEST(a_check_does_not_follow_a_damaged_pointer_to_the_next_region)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    heap->core.first.next = (kh_region_t *)(UINTPTR_MAX / 2 + 9);
    expect_damage(heap, KHEAP_BAD_CONTROL, heap);
}

TEST(an_empty_slab_that_the_heap_has_forgotten_is_damage)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *slot = take_slot(heap, SMALL_SLOT);
    kh_slab_t *slab = slab_around(heap, slot);

    give(heap, slot);
    heap->core.first.idle = NULL;
    expect_damage(heap, KHEAP_BAD_POOL, slab);
}

TEST(an_idle_slab_that_is_no_slab_is_damage)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    heap->core.first.idle = kh_before(take(heap, 600), KH_FRONT);
    expect_damage(heap, KHEAP_BAD_POOL, heap);
}

TEST(a_slab_in_the_list_of_another_size_is_damage_even_if_its_links_agree)
{
    NEEDS_POOLS();

    for (int goes_first = 0; goes_first < 2; goes_first++) {
        kheap_t *heap = new_heap(HEAP_SIZE);
        kh_slab_t *small = slab_around(heap, take_slot(heap, SMALL_SLOT));
        kh_slab_t *large = slab_around(heap, take_slot(heap, LARGE_SLOT));

        kh_list_remove(&small->node);
        kh_list_insert(goes_first ? kh_back(&large->node) : &large->node.next, &small->node);
        expect_damage(heap, KHEAP_BAD_POOL, goes_first ? small : large);
    }
}

TEST(a_reserved_pool_whose_tag_was_hit_is_not_destroyed)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    kheap_pool_t *pool = kheap_pool_create(heap, 40, 4);

    poke((char *)pool - KH_TAG_SIZE, 0x40, KH_TAG_SIZE);
    CHECK_EQ(kheap_pool_destroy(pool), KHEAP_BAD_TAG);
    expect_fault(KHEAP_BAD_TAG, pool);
}

TEST(changes_to_two_sealed_fields_do_not_cancel_out)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    kheap_pool_t *pool = kheap_pool_create(heap, 40, 4);

    pool->slot_size++;
    pool->count--;
    CHECK(!kh_reserved_is_sealed(pool));

    heap->core.first.limit -= KH_ALIGN;
    heap->core.first.granules += KH_ALIGN;
    expect_damage(heap, KHEAP_BAD_CONTROL, &heap->core.first);
}

TEST(a_reserved_pool_whose_seal_matches_by_chance_leads_nowhere)
{
    for (int field = 0; field < 5; field++) {
        kheap_t *heap = new_heap(2048);
        kheap_pool_t *pool = kheap_pool_create(heap, 40, 4);

        pool->slots += field == 0 ? KH_ALIGN : 0;
        pool->inverse += field == 1;
        pool->shift += field == 2;
        pool->count += field == 3 ? 100 : 0;
        pool->count += field == 4 ? KHEAP_MAX_POOL_SLOTS : 0;
        pool->seal = kh_reserved_seal(pool);
        expect_damage(heap, KHEAP_BAD_POOL, pool);
    }
}

#if KHEAP_DEBUG

TEST(a_write_to_a_freed_reserved_slot_is_found_by_a_check_and_by_the_slots_next_use)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    kheap_pool_t *pool = kheap_pool_create(heap, 37, 2);
    char *slot = kheap_pool_alloc(pool);

    for (size_t offset = 0; offset < 37; offset += 12) {
        kheap_pool_free(pool, slot);
        poke(slot + offset, 1, 1);
        expect_damage(heap, KHEAP_WRITE_AFTER_FREE, slot + offset);
        CHECK_EQ(kheap_pool_alloc(pool), slot);
        CHECK_EQ(expect_fault(KHEAP_WRITE_AFTER_FREE, slot + offset)->block, slot);
    }
}

TEST(an_overrun_that_reaches_the_next_tag_still_names_its_block)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *blocks[2];
    kheap_fault_t fault;

    take_row(heap, blocks, 2, 256);
    poke(blocks[0] + payload(256), 0x55, KH_GUARD_BYTES + KH_TAG_SIZE);
    CHECK_EQ(kheap_find_damage(heap, &fault), KHEAP_OVERRUN);
    CHECK_EQ(fault.block, blocks[0]);
}

TEST(a_block_whose_tag_was_hit_in_the_quarantine_is_reported_and_kept)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 200);

    kheap_free(heap, block);
    poke(block - KH_FRONT - KH_TAG_SIZE, 0, KH_TAG_SIZE);
    empty_quarantine(heap);
    expect_fault(KHEAP_NOT_A_BLOCK, block - KH_FRONT);
}

#endif
