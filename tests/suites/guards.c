/* KHEAP_DEBUG: guards, fill, poison and the quarantine. */
#include "debug/kh_steps.h"
#include "transcript.h"

#if KHEAP_DEBUG

#define NEW_BYTE   0xcd
#define FREED_BYTE 0xdd
#define GUARD_BYTE 0xfd

/* kheap_find_damage must name this byte and this block, and leave the error hook alone. */
static HELPER void check_found(kheap_t *heap, kheap_error_t kind, const char *byte,
                               const char *block, size_t size)
{
    kheap_fault_t fault;

    CHECK_EQ(kheap_find_damage(heap, &fault), kind);
    CHECK_EQ(fault.address, byte);
    CHECK_EQ(fault.block, block);
    CHECK_EQ(fault.size, size);
    CHECK(fault.allocated_by);
}

static HELPER void release(kheap_t *heap, kheap_pool_t *pool, void *block)
{
    if (pool) {
        kheap_pool_free(pool, block);
    } else {
        kheap_free(heap, block);
    }
}

/* A damaged block must stay allocated, so it can be freed once the byte is put back. */
static HELPER void check_both_guards(kheap_t *heap, kheap_pool_t *pool, char *block, size_t size)
{
    for (int side = 0; side < 2; side++) {
        const kheap_error_t kind = side ? KHEAP_UNDERRUN : KHEAP_OVERRUN;
        char *byte = side ? block - 1 : block + size;

        poke(byte, 0, 1);
        check_found(heap, kind, byte, block, size);
        release(heap, pool, block);
        CHECK_EQ(expect_fault(kind, byte)->block, block);
        poke(byte, GUARD_BYTE, 1);
    }
    release(heap, pool, block);
    survey(heap);
}

TEST(one_byte_over_or_under_a_block_of_any_size_is_caught)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    for (size_t size = 100; size <= 100 + 2 * ALIGNMENT; size++) {
        check_both_guards(heap, NULL, take(heap, size), size);
        check_both_guards(heap, NULL, kheap_aligned_alloc(heap, 128, size), size);
        check_both_guards(heap, NULL, kheap_calloc(heap, 1, size), size);
        check_both_guards(heap, NULL, kheap_realloc(heap, take(heap, 116), size), size);
    }
}

TEST(one_byte_over_or_under_a_slot_of_any_size_is_caught)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);

    for (size_t size = 1; size <= LARGE_SLOT; size++) {
        check_both_guards(heap, NULL, take_slot(heap, size), size);
    }
}

TEST(one_byte_over_or_under_a_reserved_slot_of_any_size_is_caught)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    for (size_t size = 1; size <= 2 * ALIGNMENT; size++) {
        kheap_pool_t *pool = kheap_pool_create(heap, size, 2);

        check_both_guards(heap, pool, kheap_pool_alloc(pool), size);
        CHECK_EQ(kheap_pool_destroy(pool), KHEAP_OK);
    }
}

TEST(realloc_and_the_dump_report_an_overrun)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 30);

    poke(block + 30, 0, 1);
    CHECK(!kheap_realloc(heap, block, 60));
    expect_fault(KHEAP_OVERRUN, block + 30);
    start_transcript(TRANSCRIPT_SIZE);
    kheap_dump(heap, record_report, NULL);
    CHECK(comes_later("kh| check: overrun at %p\nkh|   block %p: size 30, sequence 1\n"
                      "kh|   allocated by 0x",
                      (void *)(block + 30), (void *)block));
}

TEST(an_overrun_that_reaches_the_next_tag_still_names_its_block)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[2];

    take_row(heap, row, 2, 256);
    poke(row[0], 'U', payload(256) + 20);
    check_found(heap, KHEAP_OVERRUN, row[0] + payload(256), row[0], payload(256));
}

TEST(an_underrun_that_reaches_the_record_is_reported_without_made_up_details)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 100);

    poke(block - 3 * sizeof(void *) - 8, 0x41, 3 * sizeof(void *) + 8);
    CHECK_EQ(kheap_check(heap), KHEAP_UNDERRUN);
    kheap_free(heap, block);
    const kheap_fault_t *fault = claim_fault();

    CHECK(fault->kind == KHEAP_UNDERRUN && fault->block == block);
    CHECK(!fault->size && !fault->allocated_by);
}

TEST(new_bytes_are_filled_and_freed_ones_poisoned)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    kheap_pool_t *pool = kheap_pool_create(heap, 21, 1);
    char *slot = kheap_pool_alloc(pool);
    char *block = kheap_alloc(heap, 101);

    CHECK(is_all(slot, NEW_BYTE, 21) && is_all(block, NEW_BYTE, 101));
    block = kheap_realloc(heap, stamp(block, 101), 203);
    CHECK(is_all(block + 101, NEW_BYTE, 102));
    kheap_free(heap, block);
    kheap_pool_free(pool, slot);
    CHECK(is_all(slot, FREED_BYTE, 21) && is_all(block, FREED_BYTE, 203));
}

TEST(a_write_after_free_is_found_by_a_check_and_when_the_block_leaves_the_quarantine)
{
    static const int8_t offsets[] = {-1, 0, 99, 100};
    kheap_t *heap = new_heap(HEAP_SIZE);

    kheap_set_quarantine(heap, 2000);
    for (size_t i = 0; i < COUNT(offsets); i++) {
        char *block = take(heap, 100);

        kheap_free(heap, block);
        poke(block + offsets[i], 0, 1);
        check_found(heap, KHEAP_WRITE_AFTER_FREE, block + offsets[i], block, 100);
        for (int k = 0; k < 20; k++) {
            char *other = take(heap, 100);

            CHECK(other != block);
            kheap_free(heap, other);
        }
        CHECK(expect_fault(KHEAP_WRITE_AFTER_FREE, block + offsets[i])->freed_by);
    }
}

TEST(a_write_through_the_old_pointer_of_a_moved_block_is_caught)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[2];

    take_row(heap, row, 2, 256);
    CHECK(kheap_realloc(heap, row[0], 1000));
    poke(row[0], 0, 1);
    check_found(heap, KHEAP_WRITE_AFTER_FREE, row[0], row[0], payload(256));
}

/* Frees blocks of 256 bytes until a write to `victim` is reported. Gives how many that took. */
static HELPER size_t frees_until_reported(kheap_t *heap, char *victim)
{
    kheap_stats_t stats = {0};
    size_t frees = 0;

    kheap_free(heap, victim);
    poke(victim, 0, 1);
    for (; !stats.errors; frees++) {
        CHECK_LE(frees, 100);
        kheap_free(heap, take(heap, payload(256)));
        kheap_stats(heap, &stats);
        start_transcript(TRANSCRIPT_SIZE);
        kheap_dump(heap, record_report, NULL);
    }
    expect_fault(KHEAP_WRITE_AFTER_FREE, victim);
    return frees;
}

TEST(a_block_of_any_size_waits_for_the_set_number_of_bytes_whoever_looks_at_the_heap)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    kheap_set_quarantine(heap, 1024);
    CHECK_EQ(frees_until_reported(heap, take(heap, 2000)), 4);
}

TEST(by_default_the_quarantine_is_8_kib_or_a_quarter_of_a_smaller_heap)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    const size_t quarter = kheap_free_bytes(heap) / 4;

    CHECK_EQ(frees_until_reported(heap, take(heap, 100)), (quarter + 255) / 256);
    heap = new_heap(40000);
    CHECK_EQ(frees_until_reported(heap, take(heap, 100)), 8192 / 256);
}

TEST(a_quarantine_of_no_bytes_is_emptied_and_holds_nothing)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 100);

    kheap_free(heap, block);
    kheap_set_quarantine(heap, 0);
    for (int round = 0; round < 2; round++) {
        CHECK_EQ(take(heap, 100), block);
        kheap_free(heap, block);
    }
}

TEST(a_request_takes_no_more_from_the_quarantine_than_it_needs)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[3];

    take_row(heap, row, 3, 256);
    take_all(heap);
    kheap_free(heap, row[0]);
    kheap_free(heap, row[2]);
    CHECK_EQ(take(heap, payload(256)), row[0]);
    poke(row[2], 0, 1);
    check_found(heap, KHEAP_WRITE_AFTER_FREE, row[2], row[2], payload(256));
}

TEST(a_damaged_link_of_the_quarantine_is_reported_and_not_followed)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[2];

    take_row(heap, row, 2, 256);
    kheap_free(heap, row[0]);
    kheap_free(heap, row[1]);
    poke(row[0] - KH_FRONT, 0x41, sizeof(void *));
    CHECK_EQ(kheap_check(heap), KHEAP_WRITE_AFTER_FREE);
    kheap_set_quarantine(heap, 0);
    expect_fault(KHEAP_WRITE_AFTER_FREE, row[0] - KH_FRONT);
    CHECK(take(heap, payload(256)) > row[1]);
}

TEST(the_quarantine_yields_to_a_request_that_needs_its_memory)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    const size_t largest = STATS(heap)->largest_free;

    kheap_free(heap, take(heap, largest));
    kheap_free(heap, take(heap, largest));
    char *block = take(heap, 100);

    kheap_free(heap, take(heap, largest / 2));
    kheap_free(heap, stamp(kheap_realloc(heap, block, largest), largest));
    CHECK(kheap_pool_create(heap, largest / 2, 1));
    CHECK_EQ(STATS(heap)->failures, 0);
}

TEST(statistics_are_as_if_the_quarantine_were_empty)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    kheap_stats_t stats;
    char *row[6];

    take_row(heap, row, 6, 256);
    give(heap, row[1]);
    kheap_free(heap, row[0]);
    kheap_free(heap, row[2]);
    kheap_free(heap, row[5]);
    kheap_stats(heap, &stats);
    const size_t free_bytes = kheap_free_bytes(heap);
    const kheap_stats_t *emptied = STATS(heap);

    CHECK(stats.used_blocks == 2 && stats.free_blocks == 2);
    CHECK_EQ(stats.free_bytes, emptied->free_bytes);
    CHECK_EQ(stats.largest_free, emptied->largest_free);
    CHECK_EQ(free_bytes, kheap_free_bytes(heap));
}

/* survey would empty the quarantine first. */
static HELPER void check_largest_free_with_quarantine(kheap_t *heap)
{
    kheap_stats_t stats;
    kheap_stats_t of_region;

    kheap_stats(heap, &stats);
    CHECK_EQ(kheap_region_stats(heap, 0, &of_region), KHEAP_OK);
    CHECK_EQ(stats.largest_free, STATS(heap)->largest_free);
    CHECK_EQ(kheap_region_stats(heap, 0, &stats), KHEAP_OK);
    CHECK_EQ(of_region.largest_free, stats.largest_free);
}

TEST(the_largest_request_counts_a_slab_that_only_the_quarantine_holds)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);

    kheap_free(heap, take_slot(heap, SMALL_SLOT));
    check_largest_free_with_quarantine(heap);
    kheap_free(heap, take(heap, payload(256))); /* now the slab is the idle one */
    check_largest_free_with_quarantine(heap);
    check_as_new(heap);
}

TEST(the_largest_request_of_a_full_heap_counts_a_slot_in_the_quarantine)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *slot = take_slot(heap, SMALL_SLOT);

    take_all(heap);
    kheap_free(heap, slot);
    check_largest_free_with_quarantine(heap);
}

TEST(a_slot_in_the_quarantine_counts_as_free_and_the_others_of_its_slab_do_not)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    kheap_stats_t stats;
    char *slots[6];

    for (size_t i = 0; i < COUNT(slots); i++) {
        slots[i] = take_slot(heap, SMALL_SLOT);
    }
    for (size_t live = COUNT(slots); live--;) {
        kheap_free(heap, slots[live]);
        kheap_stats(heap, &stats);
        CHECK_EQ(stats.used_blocks, live);
        CHECK_EQ(stats.used_bytes, live * SMALL_SLOT);
    }
}

TEST(a_pointer_into_a_block_is_caught_even_behind_the_real_header_of_an_inner_heap)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 300);

    for (size_t offset = ALIGNMENT; offset < 300; offset += ALIGNMENT) {
        kheap_free(heap, block + offset);
        const kheap_fault_t *fault = expect_fault(KHEAP_NOT_A_BLOCK, block + offset);

        CHECK(fault->block == block && fault->size == 300 && fault->sequence == 1);
    }
    char *inner = kheap_alloc(kheap_init(take(heap, 2048), 2048), 100);

    kheap_free(heap, inner);
    expect_fault(KHEAP_NOT_A_BLOCK, inner);
}

TEST(a_quarantine_of_one_byte_holds_next_to_nothing)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 200);
    char *other = take(heap, 200);

    kheap_set_quarantine(heap, 1);
    kheap_free(heap, block);
    kheap_free(heap, other);
    CHECK_EQ(take(heap, 200), block);
}

#endif
