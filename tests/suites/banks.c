/* Telling regions and heaps apart: kheap_region_alloc, kheap_region_stats and kheap_owns. */
#include "support.h"

#define BANK  ((size_t)2048)
#define BANKS 3

static char *banks;

static HELPER kheap_t *heap_of_banks(void)
{
    banks = test_memory(BANKS * BANK);
    kheap_t *heap = heap_in(banks, BANK);

    for (size_t bank = 1; bank < BANKS; bank++) {
        CHECK_EQ(kheap_add_region(heap, banks + bank * BANK, BANK), KHEAP_OK);
    }
    return heap;
}

static size_t bank_of(const char *block)
{
    return (size_t)(block - banks) / BANK;
}

static HELPER const kheap_stats_t *stats_of(kheap_t *heap, size_t region)
{
    static kheap_stats_t stats;

    CHECK_EQ(kheap_region_stats(heap, region, &stats), KHEAP_OK);
    return &stats;
}

TEST(a_block_comes_from_the_chosen_region_with_its_alignment_and_a_plain_free_takes_it_back)
{
    kheap_t *heap = heap_of_banks();
    const uint32_t empty = survey(heap)->fingerprint;

    for (size_t alignment = 1; alignment <= 256; alignment *= 4) {
        for (size_t bank = 0; bank < BANKS; bank++) {
            char *block = stamp(kheap_region_alloc(heap, bank, alignment, alignment), alignment);

            CHECK(is_aligned(block, alignment));
            CHECK_EQ(bank_of(block), bank);
            give(heap, block);
        }
    }
    CHECK_EQ(survey(heap)->fingerprint, empty);
}

TEST(a_free_slot_of_another_region_does_not_serve_the_chosen_one)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *bank = test_memory(1024);

    take_slot(heap, SMALL_SLOT);
    CHECK_EQ(kheap_add_region(heap, bank, 1024), KHEAP_OK);
    CHECK_LE((uintptr_t)kheap_region_alloc(heap, 1, 1, SMALL_SLOT) - (uintptr_t)bank, 1024);
}

TEST(an_empty_slab_in_the_first_region_gives_way_before_a_later_region_is_used)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *bank = test_memory(BANK);
    char *slot = take_slot(heap, SMALL_SLOT);

    take_until_refused(heap, payload(256));
    CHECK_EQ(kheap_add_region(heap, bank, BANK), KHEAP_OK);
    give(heap, slot);
    CHECK_EQ(stats_of(heap, 1)->used_blocks, 0);
    take(heap, payload(256));
    CHECK_EQ(stats_of(heap, 1)->used_blocks, 0);
}

static bool free_the_block(void *block, kheap_t *heap, size_t size)
{
    CHECK_EQ(size, 400);
    kheap_free(heap, block);
    return true;
}

TEST(a_full_region_fails_though_others_have_room_unless_the_hook_makes_some)
{
    kheap_t *heap = heap_of_banks();
    char *first = kheap_region_alloc(heap, 1, 1, 400);
    const kheap_hooks_t hooks = {.on_out_of_memory = free_the_block, .context = first};

    while (kheap_region_alloc(heap, 1, 1, 400)) {
    }
    CHECK_EQ(STATS(heap)->failures, 1);
    CHECK_EQ(stats_of(heap, 0)->used_blocks + stats_of(heap, 2)->used_blocks, 0);
    kheap_set_hooks(heap, &hooks);
    CHECK_EQ(kheap_region_alloc(heap, 1, 1, 400), first);
    CHECK_EQ(STATS(heap)->failures, 1);
}

TEST(a_wrong_region_number_or_alignment_is_misuse_and_a_wrong_size_is_not)
{
    kheap_t *heap = heap_of_banks();

    CHECK(!kheap_region_alloc(heap, BANKS, 1, 10));
    expect_fault(KHEAP_BAD_REGION, NULL);
    CHECK(!kheap_region_alloc(heap, SIZE_MAX, 1, 10));
    expect_fault(KHEAP_BAD_REGION, NULL);
    CHECK(!kheap_region_alloc(heap, 0, 48, 10));
    expect_fault(KHEAP_BAD_ALIGNMENT, NULL);
    CHECK(!kheap_region_alloc(heap, 0, 1, 0));
    CHECK_EQ(STATS(heap)->failures, 0);
    CHECK(!kheap_region_alloc(heap, 0, 1, SIZE_MAX));
    CHECK_EQ(STATS(heap)->failures, 1);
    CHECK_EQ(STATS(heap)->errors, 3);
}

TEST(each_region_has_statistics_of_its_own_that_add_up_to_the_heaps)
{
    kheap_t *heap = heap_of_banks();
    size_t free_bytes = 0;
    size_t overhead_bytes = 0;

    for (size_t bank = 0; bank < BANKS; bank++) {
        for (size_t i = 0; i < bank; i++) {
            CHECK(kheap_region_alloc(heap, bank, 1, payload(256)));
        }
    }
    for (size_t bank = 0; bank < BANKS; bank++) {
        const kheap_stats_t *stats = stats_of(heap, bank);

        CHECK_EQ(stats->total_bytes, BANK);
        CHECK_EQ(stats->used_blocks, bank);
        CHECK_EQ(stats->used_bytes, bank * payload(256));
        CHECK_EQ(stats->peak_bytes, 3 * 256);
        CHECK(!kheap_region_alloc(heap, bank, 1, stats->largest_free + 1));
        free_bytes += stats->free_bytes;
        overhead_bytes += stats->overhead_bytes;
    }
    CHECK_EQ(STATS(heap)->free_bytes, free_bytes);
    CHECK_EQ(STATS(heap)->overhead_bytes, overhead_bytes);
    CHECK(kheap_region_alloc(heap, 2, 1, stats_of(heap, 2)->largest_free));
}

TEST(the_statistics_of_no_region_are_zeroes_and_no_misuse)
{
    kheap_t *heap = heap_of_banks();
    kheap_stats_t stats;

    take(heap, 100);
    poke(&stats, 0xff, sizeof stats);
    CHECK_EQ(kheap_region_stats(heap, BANKS, &stats), KHEAP_BAD_REGION);
    CHECK(is_all(&stats, 0, sizeof stats));
    CHECK_EQ(kheap_region_stats(heap, SIZE_MAX, &stats), KHEAP_BAD_REGION);
    CHECK_EQ(STATS(heap)->errors, 0);
}

TEST(a_heap_owns_every_byte_of_its_blocks_live_or_not_and_nothing_outside_its_regions)
{
    char *memory = test_memory(3 * BANK);
    kheap_t *heap = heap_in(memory, BANK);
    kheap_t *other = kheap_init(memory + BANK, BANK);

    CHECK_EQ(kheap_add_region(heap, memory + 2 * BANK, BANK), KHEAP_OK);
    for (size_t region = 0; region < 2; region++) {
        const size_t size = stats_of(heap, region)->largest_free;
        char *block = kheap_region_alloc(heap, region, 1, size);

        for (size_t i = 0; i < size; i++) {
            CHECK(kheap_owns(heap, block + i) && !kheap_owns(other, block + i));
        }
        give(heap, block);
        CHECK(kheap_owns(heap, block));
    }
    for (char *byte = memory + BANK - 1; byte <= memory + 2 * BANK; byte++) {
        CHECK(!kheap_owns(heap, byte));
    }
    CHECK(!kheap_owns(heap, NULL) && !kheap_owns(heap, heap) && !kheap_owns(heap, &memory));
    CHECK(!kheap_owns(heap, (void *)UINTPTR_MAX));
    CHECK_EQ(STATS(heap)->errors, 0);
}

TEST(small_objects_return_to_the_first_region_once_it_has_room)
{
    char *memory = test_memory(3 * HEAP_SIZE);
    kheap_t *heap = heap_in(memory, HEAP_SIZE);
    char *buffer = take(heap, STATS(heap)->largest_free);

    take_all(heap);
    CHECK_EQ(kheap_add_region(heap, memory + HEAP_SIZE, 2 * HEAP_SIZE), KHEAP_OK);
    CHECK_LE(memory + HEAP_SIZE, take_small(heap, SMALL_SLOT));
    give(heap, buffer);
    for (int i = 0; i < 30; i++) {
        CHECK_LE(take(heap, SMALL_SLOT), memory + HEAP_SIZE);
    }
}

/* Memory that is asleep reads as junk, and forgets what is written. */
TEST(a_call_that_the_first_region_serves_touches_no_later_one)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *bank = test_memory(BANK);

    CHECK_EQ(kheap_add_region(heap, bank, BANK), KHEAP_OK);
    give(heap, kheap_region_alloc(heap, 1, 1, SMALL_SLOT));
#if KHEAP_DEBUG
    kheap_set_quarantine(heap, 0); /* the bank's block must not wait there */
    kheap_set_quarantine(heap, KHEAP_QUARANTINE_AUTO);
#endif
    poke(bank, 0xff, BANK);
    kheap_free(heap, NULL);
    CHECK(!kheap_usable_size(heap, NULL) && !kheap_alloc(heap, 0) && !kheap_lasting_alloc(heap, 0));
    for (size_t i = 0; i < 200; i++) {
        char *block = i % 8 ? take(heap, 1 + i % 3 * 20) : kheap_aligned_alloc(heap, 64, 300);

        block = kheap_realloc(heap, block, 1 + i % 5 * 50);
        CHECK_LE(1, kheap_usable_size(heap, block));
        kheap_free(heap, block);
    }
    CHECK(is_all(bank, 0xff, BANK));
}
