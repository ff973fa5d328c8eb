/* An overrun that reaches the next tag: what is refused, and whom the reports suspect. */
#include "debug/kh_record.h"
#include "transcript.h"

#define BLOCK 256

static char *row[8];

static HELPER kheap_t *heap_with_a_row(void)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    take_row(heap, row, COUNT(row), BLOCK);
    start_transcript(TRANSCRIPT_SIZE);
    return heap;
}

/* It passes any guard or label, as if this were the default build. */
static HELPER uint8_t *tag_after(char *block)
{
    return (uint8_t *)block - KH_FRONT + BLOCK - KH_TAG_SIZE;
}

static HELPER void check_free_is_refused(kheap_t *heap, void *block)
{
    const size_t free_bytes = kheap_free_bytes(heap);

    kheap_free(heap, block);
    CHECK_EQ(claim_fault()->address, block);
    CHECK_EQ(kheap_free_bytes(heap), free_bytes);
}

TEST(after_an_overrun_by_any_one_byte_of_text_neither_block_is_freed)
{
    char *memory = test_memory(HEAP_SIZE);

    for (uint8_t byte = 0; byte < 0x80; byte++) {
        kheap_t *heap = heap_in(memory, HEAP_SIZE);

        take_row(heap, row, 3, BLOCK);
        poke(tag_after(row[0]), byte, 1);
        check_free_is_refused(heap, row[0]);
        check_free_is_refused(heap, row[1]);
        CHECK(kheap_check(heap) != KHEAP_OK);
    }
}

TEST(after_an_overrun_by_one_byte_into_a_holes_tag_the_block_is_not_freed)
{
    kheap_t *heap = heap_with_a_row();

    give(heap, row[1]);
    poke(tag_after(row[0]), 0, 1);
    check_free_is_refused(heap, row[0]);
}

static HELPER void check_suspect(const char *block)
{
    CHECK(comes_later("kh|   suspect %p: size %zu\n", (const void *)block, payload(BLOCK)));
    CHECK_EQ(comes_next("kh|   suspect allocated by 0x"), RECORDS_CALLERS);
}

TEST(each_report_of_a_damaged_tag_suspects_the_block_before_it)
{
    kheap_t *heap = heap_with_a_row();
    kheap_fault_t fault;

    poke(tag_after(row[2]), 0x41, 3);
    for (size_t i = 2; i <= 3; i++) {
        kheap_free(heap, row[i]);
        kheap_print_fault(claim_fault(), record_report, NULL);
        check_suspect(row[2]);
    }
    CHECK_EQ(kheap_find_damage(heap, &fault), KHEAP_BAD_TAG);
    kheap_print_fault(&fault, record_report, NULL);
    check_suspect(row[2]);
}

TEST(the_last_block_is_the_suspect_for_a_regions_end_tag)
{
    kheap_t *heap = heap_with_a_row();
    kheap_fault_t fault;

    take_all(heap);
    char *end = row[0];

    while (kheap_owns(heap, end)) {
        end++;
    }
    const kheap_block_t last = *block_at(heap, end - KH_TAG_SIZE - 1 - (KH_OVERHEAD - KH_FRONT));

    poke(end - KH_TAG_SIZE, 0, 1);
    CHECK_EQ(kheap_find_damage(heap, &fault), KHEAP_BAD_TAG);
    kheap_print_fault(&fault, record_report, NULL);
    CHECK(comes_later("kh|   suspect %p: size ", last.address));
}

TEST(no_block_is_suspected_of_a_wrong_pointer_or_of_damage_behind_a_hole)
{
    kheap_t *heap = heap_with_a_row();
    kheap_fault_t fault;

    kheap_free(heap, row[1] + ALIGNMENT);
    kheap_print_fault(claim_fault(), record_report, NULL);
    poke((uint8_t *)row[0] - KH_FRONT - KH_TAG_SIZE, 0, 1);
    CHECK(kheap_find_damage(heap, &fault));
    kheap_print_fault(&fault, record_report, NULL);
    CHECK(!comes_later("suspect"));
}

TEST(a_dump_goes_on_behind_a_damaged_tag_and_reports_the_next_one_too)
{
    kheap_t *heap = heap_with_a_row();

    poke(tag_after(row[1]), 0, 1);
    poke(tag_after(row[5]), 0, 1);
    kheap_dump(heap, record_report, NULL);
    CHECK(comes_later("kh| check: damaged tag at %p\n", (void *)(row[2] - KH_FRONT)));
    check_suspect(row[1]);
    CHECK(comes_later("kh| also: damaged tag at %p\n", (void *)(row[6] - KH_FRONT)));
    check_suspect(row[5]);
    CHECK(!comes_later("also"));
}

static HELPER void free_from_here(kheap_t *heap, void *block)
{
    kheap_free(heap, block);
    CHECK(heap); /* so that the call above returns here */
}

TEST(every_build_names_the_caller_of_a_refused_free)
{
    kheap_t *heap = heap_with_a_row();
    kheap_fault_t fault;

    give(heap, row[0]);
    free_from_here(heap, row[0]);
    const void *caller = claim_fault()->caller;

    CHECK_LE((uintptr_t)caller - (uintptr_t)free_from_here, 200);
    CHECK_EQ(kheap_last_fault(heap, &fault), KHEAP_DOUBLE_FREE);
    CHECK_EQ(fault.caller, caller);
}
