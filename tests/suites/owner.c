/* kheap_owner: whose block an address is in. */
#include "transcript.h"

static kheap_owner_t owner;

static HELPER kheap_place_t place_of(kheap_t *heap, const void *address)
{
    poke(&owner, 0x55, sizeof owner);
    const kheap_place_t place = kheap_owner(heap, address, &owner);

    CHECK(owner.place == place && owner.facts.address == address);
    return place;
}

static HELPER void check_each_byte(kheap_t *heap, const char *block, size_t size,
                                   kheap_place_t place)
{
    for (size_t offset = 0; offset < size; offset++) {
        CHECK_EQ(place_of(heap, block + offset), place);
        if (place == KHEAP_IN_FREE_MEMORY) {
            CHECK(!owner.facts.block && !owner.facts.allocated_by);
            continue;
        }
        CHECK(owner.facts.block == block && owner.offset == (ptrdiff_t)offset);
        CHECK(RECORDS_CALLERS ? owner.facts.size == size : owner.facts.size >= size);
        CHECK_EQ(owner.facts.allocated_by != NULL, RECORDS_CALLERS);
        CHECK_EQ(owner.facts.freed_by != NULL, place == KHEAP_IN_FREED_BLOCK);
    }
}

#define FREED (KHEAP_DEBUG ? KHEAP_IN_FREED_BLOCK : KHEAP_IN_FREE_MEMORY)

static HELPER void print_owner_of(kheap_t *heap, const void *address)
{
    place_of(heap, address);
    start_transcript(TRANSCRIPT_SIZE);
    kheap_print_owner(&owner, record_report, NULL);
    CHECK(whole_reports() == 1 && comes_next("kh| kheap owner v1\nkh| address %p: ", address));
}

TEST(each_byte_of_a_block_has_its_owner_before_and_after_the_free)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    check_each_byte(heap, (char *)heap + HEAP_SIZE / 2, 1, KHEAP_IN_FREE_MEMORY);
    char *first = take(heap, 150);
    char *block = take(heap, 121);

    check_each_byte(heap, block, 121, KHEAP_IN_LIVE_BLOCK);
    kheap_free(heap, block);
    check_each_byte(heap, block, 121, FREED);
    give(heap, first);
    check_each_byte(heap, block, 121, FREED);
    check_each_byte(heap, block + 1000, 10, KHEAP_IN_FREE_MEMORY);
}

TEST(a_slot_has_its_owner_and_a_slabs_header_has_none)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *slot = take_slot(heap, LARGE_SLOT);
    size_t control_bytes = 0;

    take(heap, LARGE_SLOT);
    check_each_byte(heap, slot, LARGE_SLOT, KHEAP_IN_LIVE_BLOCK);
    kheap_free(heap, slot);
    check_each_byte(heap, slot, LARGE_SLOT, FREED);
    for (char *byte = slot; byte > slot - 512; byte--) {
        control_bytes += place_of(heap, byte) == KHEAP_IN_CONTROL_DATA;
    }
    CHECK_LE(2 * sizeof(void *), control_bytes);
}

TEST(every_slot_of_a_reserved_pool_has_its_owner)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    kheap_pool_t *pool = kheap_pool_create(heap, 5, 18);
    char *slot = NULL;

    for (int number = 0; number < 18; number++) {
        slot = kheap_pool_alloc(pool);
        check_each_byte(heap, slot, 5, KHEAP_IN_LIVE_BLOCK);
    }
    kheap_pool_free(pool, slot);
    check_each_byte(heap, slot, 5, FREED);
    CHECK_EQ(place_of(heap, pool), KHEAP_IN_CONTROL_DATA);
}

TEST(any_address_gets_an_answer_and_the_heap_is_not_changed)
{
    char *memory = test_memory(4096);
    kheap_t *heap = heap_in(memory, 2048);

    CHECK_EQ(kheap_add_region(heap, memory + 2048, 1024), KHEAP_OK);
    take_all(heap);
    const uint32_t fingerprint = survey(heap)->fingerprint;

    for (size_t offset = 0; offset < 4096; offset += 3) {
        CHECK_EQ(place_of(heap, memory + offset) == KHEAP_OUTSIDE_HEAP, offset >= 3072);
    }
    CHECK_EQ(place_of(heap, heap), KHEAP_IN_CONTROL_DATA);
    CHECK_EQ(place_of(heap, memory + 3071), KHEAP_IN_CONTROL_DATA);
    CHECK_EQ(place_of(heap, NULL), KHEAP_OUTSIDE_HEAP);
    CHECK_EQ(place_of(heap, (void *)UINTPTR_MAX), KHEAP_OUTSIDE_HEAP);
    CHECK_EQ(survey(heap)->fingerprint, fingerprint);
}

TEST(damage_hides_an_owner_only_where_no_record_knows_it)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[3];

    take_row(heap, row, 3, 256);
    poke(row[0] + payload(256), 0xff, 256 - payload(256));
    CHECK_EQ(place_of(heap, row[2]), KHEAP_DEBUG ? KHEAP_IN_LIVE_BLOCK : KHEAP_PLACE_UNKNOWN);
    print_owner_of(heap, row[2] + 1000);
    CHECK(comes_next("unknown\nkh| stopped by: damaged tag\n"));
    poke(heap, 0, 256);
    CHECK(place_of(heap, row[2]) == KHEAP_PLACE_UNKNOWN && owner.facts.kind == KHEAP_BAD_CONTROL);
}

TEST(an_owner_is_printed_with_what_the_build_knows)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, payload(256));

    print_owner_of(heap, block + 7);
    CHECK(comes_next("live block, offset 7\nkh|   block %p: size %zu, sequence %zu\n",
                     (void *)block, payload(256), (size_t)KHEAP_DEBUG));
    CHECK_EQ(comes_next("kh|   allocated by 0x"), RECORDS_CALLERS);
    print_owner_of(heap, block - 2);
    CHECK(comes_next("%s\n", KHEAP_DEBUG ? "live block, offset -2" : "control data"));
    print_owner_of(heap, NULL);
    CHECK(comes_next("outside the heap\nkh| end"));
}
