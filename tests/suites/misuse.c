/* Pointers that are not the heap's to take. */
#include "transcript.h"

/* For a pointer whose old tag may be gone, so that it cannot be told from an interior one. */
#define STALE KHEAP_OK

static HELPER void claim_misuse(kheap_error_t kind, const void *pointer)
{
    const kheap_fault_t *fault = claim_fault();

    CHECK_EQ(fault->address, pointer);
    if (kind == STALE) {
        CHECK(fault->kind == KHEAP_DOUBLE_FREE || fault->kind == KHEAP_NOT_A_BLOCK);
    } else {
        CHECK_EQ(fault->kind, kind);
    }
}

/* Every call that takes a pointer must report this one, count it, and change nothing. */
static HELPER void check_refused(kheap_t *heap, void *pointer, kheap_error_t kind)
{
    const survey_t before = *survey(heap);

    kheap_free(heap, pointer);
    claim_misuse(kind, pointer);
    CHECK(!kheap_realloc(heap, pointer, 1));
    claim_misuse(kind, pointer);
    CHECK(!kheap_realloc(heap, pointer, 0));
    claim_misuse(kind, pointer);
    CHECK(!kheap_aligned_realloc(heap, pointer, 64, 300));
    claim_misuse(kind, pointer);
    CHECK(!kheap_usable_size(heap, pointer));
    claim_misuse(kind, pointer);

    const survey_t *after = survey(heap);

    CHECK_EQ(after->fingerprint, before.fingerprint);
    CHECK_EQ(after->stats.errors, before.stats.errors + 5);
    CHECK_EQ(after->stats.failures, before.stats.failures);
}

TEST(a_double_free_is_caught_with_either_neighbour_free_or_used)
{
    /* Which of five blocks in a row are freed, and in what order. The middle one is freed twice. */
    static const char *const orders[] = {"2", "12", "21", "32", "23", "132", "213", "231", "20"};
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[5];

    for (size_t i = 0; i < COUNT(orders); i++) {
        take_row(heap, row, COUNT(row), 256);
        for (const char *digit = orders[i]; *digit; digit++) {
            give(heap, row[*digit - '0']);
        }
        check_refused(heap, row[2], KHEAP_DOUBLE_FREE);
        give_all(heap);
    }
}

TEST(after_freeing_a_b_and_a_again_the_next_three_blocks_differ)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *a = take_small(heap, SMALL_SLOT);
    char *b = take(heap, SMALL_SLOT);

    give(heap, a);
    give(heap, b);
    check_refused(heap, a, KHEAP_DOUBLE_FREE);
    a = take(heap, SMALL_SLOT);
    b = take(heap, SMALL_SLOT);
    char *c = take(heap, SMALL_SLOT);

    CHECK(a != b && b != c && c != a);
}

TEST(a_slot_whose_slab_went_back_to_the_heap_is_refused)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *slots[3];

    for (size_t i = 0; i < COUNT(slots); i++) {
        slots[i] = take_slot(heap, LARGE_SLOT);
    }
    give_all(heap);
    check_as_new(heap);
    CHECK_EQ(survey(heap)->slots, 0);
    for (size_t i = 0; i < COUNT(slots); i++) {
        check_refused(heap, slots[i], STALE);
    }
}

TEST(the_old_pointer_of_a_block_that_moved_is_refused)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[5];

    take_row(heap, row, COUNT(row), 256);
    CHECK(kheap_realloc(heap, row[3], 1000) != row[3]);
    check_refused(heap, row[3], KHEAP_DOUBLE_FREE);
    take(heap, payload(256));
    give(heap, row[0]);
    CHECK(kheap_realloc(heap, row[1], payload(512)) != row[1]);
    check_refused(heap, row[1], STALE);
}

TEST(a_freed_block_that_is_now_inside_a_larger_one_is_refused)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[3];

    take_row(heap, row, COUNT(row), 256);
    give(heap, row[1]);
    give(heap, row[0]);
    CHECK_EQ(kheap_alloc(heap, payload(512)), row[0]);
    check_refused(heap, row[1], STALE);
}

TEST(a_pointer_outside_the_heap_is_refused)
{
    char *memory = test_memory(4096);
    kheap_t *other = kheap_init(test_memory(1024), 1024);
    kheap_t *heap = heap_in(memory + 1024, 1024);
    max_align_t on_the_stack;

    CHECK_EQ(kheap_add_region(heap, memory + 3072, 1024), KHEAP_OK);
    check_refused(heap, &on_the_stack, KHEAP_FOREIGN_POINTER);
    check_refused(heap, take(other, 100), KHEAP_FOREIGN_POINTER);
    check_refused(heap, (void *)ALIGNMENT, KHEAP_FOREIGN_POINTER);
    check_refused(heap, (void *)(0 - ALIGNMENT), KHEAP_FOREIGN_POINTER);
    for (size_t offset = 0; offset <= 4096; offset += 1024) {
        check_refused(heap, memory + offset, KHEAP_FOREIGN_POINTER);
    }
    check_refused(heap, memory + 2560, KHEAP_FOREIGN_POINTER); /* between the two regions */
}

TEST(a_misaligned_pointer_is_refused)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 200);
    char *small = take_small(heap, LARGE_SLOT);

    for (size_t offset = 1; offset < ALIGNMENT; offset++) {
        check_refused(heap, block + offset, KHEAP_MISALIGNED);
        check_refused(heap, small + offset, KHEAP_MISALIGNED);
        check_refused(heap, block + 1024 + offset, KHEAP_MISALIGNED);
    }
}

TEST(a_pointer_into_a_block_of_ordinary_data_is_refused)
{
    /* The last looks like a used block's tag, but not like one that could follow that block. */
    static const uint32_t words[] = {0, 1, 64, 0x20000040, 0x6c6c6548, UINT32_MAX, 0xb0000041};
    kheap_t *heap = new_heap(HEAP_SIZE);
    uint32_t *block = kheap_alloc(heap, 64 * sizeof *block);

    for (size_t i = 0; i < COUNT(words); i++) {
        for (size_t k = 0; k < 64; k++) {
            block[k] = words[i];
        }
        check_refused(heap, block + 16, words[i] == 64 ? STALE : KHEAP_NOT_A_BLOCK);
    }
}

TEST(a_pointer_into_a_slot_is_refused_as_not_a_block)
{
    NEEDS_POOLS();
    kheap_t *heap = new_heap(HEAP_SIZE);

    check_refused(heap, take_slot(heap, LARGE_SLOT) + ALIGNMENT, KHEAP_NOT_A_BLOCK);
}

TEST(no_address_of_a_heap_in_use_passes_for_a_block_unless_it_is_one)
{
    char *memory = test_memory(HEAP_SIZE);
    kheap_t *heap = heap_in(memory, HEAP_SIZE);
    size_t accepted = 0;

    CHECK(kheap_pool_create(heap, 20, 3));
    for (size_t i = 0; i < 48; i++) {
        char *block = take(heap, i % 8 ? SMALL_SLOT : 100);

        kheap_free(heap, i % 3 ? NULL : block);
    }
    const size_t live = STATS(heap)->used_blocks;

    kheap_set_hooks(heap, NULL);
    for (size_t offset = 0; offset <= HEAP_SIZE; offset += ALIGNMENT) {
        accepted += kheap_usable_size(heap, memory + offset) != 0;
    }
    CHECK_EQ(accepted, live);
}

TEST(a_reserved_pool_and_its_slots_are_not_blocks_of_the_heap)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    kheap_pool_t *pool = kheap_pool_create(heap, 32, 2);

    check_refused(heap, pool, STALE);
    check_refused(heap, stamp(kheap_pool_alloc(pool), 32), KHEAP_NOT_A_BLOCK);
    check_refused(heap, stamp(kheap_pool_alloc(pool), 32), KHEAP_NOT_A_BLOCK);
}

TEST(the_last_fault_is_kept_without_a_hook_and_neither_a_failure_nor_a_good_call_changes_it)
{
    kheap_t *heap = kheap_init(test_memory(HEAP_SIZE), HEAP_SIZE);
    char *block = take(heap, 200);
    kheap_fault_t fault;

    poke(&fault, 0xff, sizeof fault);
    CHECK_EQ(kheap_last_fault(heap, &fault), KHEAP_OK);
    CHECK(fault.kind == KHEAP_OK && !fault.address && !fault.size && !fault.caller);
    kheap_free(heap, block + 1);
    CHECK_EQ(kheap_last_fault(heap, &fault), KHEAP_MISALIGNED);
    CHECK_EQ(fault.address, block + 1);
    give(heap, block);
    kheap_free(heap, block);
    CHECK(!kheap_alloc(heap, HEAP_SIZE));
    give(heap, take(heap, 200));
    CHECK_EQ(kheap_last_fault(heap, &fault), KHEAP_DOUBLE_FREE);
    CHECK(fault.kind == KHEAP_DOUBLE_FREE && fault.address == block);
    start_transcript(TRANSCRIPT_SIZE);
    kheap_dump(heap, record_report, NULL);
    CHECK(comes_later("kh| last fault: double free at %p\n", (void *)block));
}

TEST(a_block_whose_overrun_hit_the_next_tag_is_refused_as_damage)
{
    if (RECORDS_CALLERS || KHEAP_BUDGETS) {
        SKIP("this build keeps bytes of its own behind a block");
    }
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[2];

    take_row(heap, row, COUNT(row), 256);
    poke(row[0] + payload(256), 0x41, 4);
    kheap_free(heap, row[0]);
    expect_fault(KHEAP_BAD_TAG, row[0]);
}

TEST(every_error_has_a_name_of_its_own)
{
    start_transcript(TRANSCRIPT_SIZE);
    for (int error = KHEAP_REGION_IN_USE + 1; error >= KHEAP_OK; error--) {
        const kheap_fault_t fault = {.kind = (kheap_error_t)error};
        const char *name = kheap_error_name(fault.kind);

        CHECK(*name);
        CHECK(!comes_later("fault: %s at", name) && !comes_later("fault: %s\n", name));
        kheap_print_fault(&fault, record_report, NULL);
    }
    CHECK(comes_next("kh| kheap fault v1\nkh| fault: unknown error"));
}

TEST(a_fault_is_printed_with_what_is_known_of_it)
{
    kheap_fault_t fault = {.kind = KHEAP_DOUBLE_FREE, .address = (void *)0x20001308};

    start_transcript(TRANSCRIPT_SIZE);
    kheap_print_fault(&fault, record_report, NULL);
    CHECK(comes_next("kh| kheap fault v1\n"
                     "kh| fault: double free at 0x20001308\n"
                     "kh| end: lines 2, sum 0xeaf75194\n"));
    fault.block = (void *)UINTPTR_MAX;
    fault.size = 30;
    fault.sequence = UINT32_MAX;
    fault.allocated_by = (void *)0x285;
    fault.freed_by = (void *)0x393;
    fault.caller = (void *)0xee3;
    kheap_print_fault(&fault, record_report, NULL);
    CHECK(comes_later("kh|   block %p: size 30, sequence 4294967295\n"
                      "kh|   allocated by 0x285\n"
                      "kh|   freed by 0x393\n"
                      "kh|   found by 0xee3\n",
                      fault.block));
    CHECK_EQ(whole_reports(), 2);
}
