/* KHEAP_DEBUG and KHEAP_CALLERS: who allocated, freed and found a block, and the report of leaks.
 */
#include "debug/kh_chain.h"
#include "transcript.h"

#if RECORDS_CALLERS

/* A call that stands between two of these has its return address between their results. */
static HELPER uintptr_t here(void)
{
    __asm__ volatile("" ::: "memory");
    return (uintptr_t)__builtin_return_address(0);
}

static struct {
    uintptr_t start;
    uintptr_t end;
} site;

#define AT_SITE(call) (site.start = here(), (void)(call), site.end = here())

static HELPER bool is_the_site(const void *caller)
{
    return site.start < (uintptr_t)caller && (uintptr_t)caller < site.end;
}

static HELPER bool came_from_the_site(kheap_t *heap, char *block, size_t size)
{
    kheap_owner_t owner;

    CHECK_EQ(kheap_owner(heap, block, &owner), KHEAP_IN_LIVE_BLOCK);
    CHECK_EQ(owner.facts.size, size);
    return is_the_site(owner.facts.allocated_by);
}

/* In the debug build, the rest of a call chain follows its first caller. */
static HELPER void skip_outer_callers(void)
{
    while (comes_next("kh|     from 0x")) {
        CHECK(comes_later("\n"));
    }
}

TEST(every_allocating_call_records_its_caller)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    kheap_pool_t *pool = kheap_pool_create(heap, 10, 1);
    char *block;

    AT_SITE(block = kheap_alloc(heap, 10));
    CHECK(came_from_the_site(heap, block, 10));
    AT_SITE(block = kheap_calloc(heap, 2, 5));
    CHECK(came_from_the_site(heap, block, 10));
    AT_SITE(block = kheap_realloc(heap, block, 9));
    CHECK(came_from_the_site(heap, block, 9));
    AT_SITE(block = kheap_aligned_alloc(heap, 64, 10));
    CHECK(came_from_the_site(heap, block, 10));
    AT_SITE(block = kheap_aligned_realloc(heap, block, 128, 200));
    CHECK(came_from_the_site(heap, block, 200));
    AT_SITE(block = kheap_region_alloc(heap, 0, 1, 11));
    CHECK(came_from_the_site(heap, block, 11));
    AT_SITE(block = kheap_pool_alloc(pool));
    CHECK(came_from_the_site(heap, block, 10));
}

TEST(the_short_names_record_their_caller_and_not_themselves)
{
    kheap_t *heap = kheap_default();
    kheap_owner_t owner;
    char *block;

    AT_SITE(block = kmalloc(10));
    CHECK(came_from_the_site(heap, block, 10));
    kfree(block);
    AT_SITE(block = kcalloc(2, 5));
    CHECK(came_from_the_site(heap, block, 10));
    AT_SITE(block = krealloc(block, 100));
    CHECK(came_from_the_site(heap, block, 100));
    AT_SITE(kfree(block));
    kheap_owner(heap, block, &owner); /* NOLINT(clang-analyzer-unix.Malloc): it is not read */
    CHECK_EQ(is_the_site(owner.facts.freed_by), KHEAP_DEBUG);
}

#if KHEAP_DEBUG

TEST(a_double_free_names_the_block_and_all_three_callers)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    take(heap, 1);
    const uintptr_t start = here();
    char *block = kheap_alloc(heap, 30);

    AT_SITE(kheap_free(heap, block));
    kheap_free(heap, block);
    const uintptr_t end = here();
    const kheap_fault_t *fault = expect_fault(KHEAP_DOUBLE_FREE, block);

    CHECK(fault->block == block && fault->size == 30 && fault->sequence == 2);
    CHECK(start < (uintptr_t)fault->allocated_by && (uintptr_t)fault->allocated_by < site.start);
    CHECK(is_the_site(fault->freed_by));
    CHECK(site.end < (uintptr_t)fault->caller && (uintptr_t)fault->caller < end);
}

TEST(a_fault_that_is_printed_after_its_block_was_used_again_keeps_its_own_callers)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *block = take(heap, 100);

    AT_SITE(kheap_free(heap, block));
    empty_quarantine(heap);
    kheap_free(heap, block);
    const kheap_fault_t fault = *expect_fault(KHEAP_DOUBLE_FREE, block);

    CHECK(is_the_site(fault.freed_by));
    start_transcript(TRANSCRIPT_SIZE);
    kheap_print_fault(&fault, record_report, NULL);
    CHECK(comes_later("kh|   found by %p\n", fault.caller));
    CHECK_EQ(comes_next("kh|     from 0x"), KH_CHAIN_DEPTH > 1);
    kheap_free(heap, block + 1);
    claim_fault();
    CHECK_EQ(kheap_alloc(heap, 100), block);
    start_transcript(TRANSCRIPT_SIZE);
    kheap_print_fault(&fault, record_report, NULL);
    CHECK(comes_later("kh|   allocated by %p\nkh|   freed by %p\nkh|   found by %p\nkh| end",
                      fault.allocated_by, fault.freed_by, fault.caller));
}

#endif

TEST(the_verbose_dump_names_each_blocks_sequence_and_caller)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    void *block;

    take(heap, 100);
    AT_SITE(block = kheap_alloc(heap, 101));
    start_transcript(TRANSCRIPT_SIZE);
    kheap_dump_verbose(heap, record_report, NULL);
    CHECK(comes_later("kh| used %p 101 #%zu by 0x", block, (size_t)(KHEAP_DEBUG ? 2 : 0)));
    CHECK(is_the_site((void *)read_number(16)));
}

/* ---- Leaks ----------------------------------------------------------------------------------- */

static HELPER void report_leaks(kheap_t *heap, kheap_write_fn write)
{
    start_transcript(2 * TRANSCRIPT_SIZE);
    kheap_leaks(heap, write, heap);
    CHECK_EQ(whole_reports(), 1);
    CHECK(comes_next("kh| kheap leaks v1\n"));
}

static HELPER const void *read_caller(size_t bytes, size_t blocks)
{
    CHECK(comes_next("kh|   caller 0x"));
    const uintptr_t caller = read_number(16);

    CHECK(comes_next(": bytes %zu, blocks %zu\n", bytes, blocks));
    skip_outer_callers();
    return (const void *)caller;
}

TEST(leaks_are_what_was_allocated_since_the_mark_and_is_still_live)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    kheap_pool_t *pool = kheap_pool_create(heap, 50, 2);

    take(heap, 1000);
    kheap_mark(heap);
    for (volatile size_t size = 30; size <= 200; size += 170) {
        take(heap, size);
    }
    kheap_free(heap, take(heap, 500));
    AT_SITE(kheap_pool_alloc(pool));
    report_leaks(heap, record_report);
    read_caller(230, 2);
    CHECK(is_the_site(read_caller(50, 1)));
    CHECK(comes_next("kh| since mark 1: bytes 280, blocks 3, callers 2\nkh| end"));
}

TEST(without_a_mark_every_live_block_is_a_leak_and_after_one_none)
{
    kheap_t *heap = new_heap(2048);

    take(heap, 100);
    report_leaks(heap, record_report);
    CHECK(comes_later("kh| since mark 0: bytes 100, blocks 1, callers 1\n"));
    kheap_mark(heap);
    report_leaks(heap, record_report);
    CHECK(comes_next("kh| since mark 1: bytes 0, blocks 0, callers 0\n"));
}

#define CALLERS 30

/* Thirty call sites. Each size from 1 to 15 is asked for by two, in no order. */
static HELPER void leak_from_many_callers(kheap_t *heap, void *blocks[CALLERS])
{
#define LEAK(n)       blocks[n] = kheap_alloc(heap, (n)*7 % (CALLERS / 2) + 1)
#define FIVE_LEAKS(n) LEAK(n), LEAK((n) + 1), LEAK((n) + 2), LEAK((n) + 3), LEAK((n) + 4)
    FIVE_LEAKS(0), FIVE_LEAKS(5), FIVE_LEAKS(10), FIVE_LEAKS(15), FIVE_LEAKS(20), FIVE_LEAKS(25);
}

static void *leaked[CALLERS];

static HELPER void check_many_callers(kheap_write_fn write)
{
    kheap_t *heap = new_heap(3 * HEAP_SIZE);

    leak_from_many_callers(heap, leaked);
    report_leaks(heap, write);
    for (size_t size = CALLERS / 2; size > 0; size--) {
        const void *first = read_caller(size, 1);

        CHECK(read_caller(size, 1) != first);
    }
}

TEST(leaks_of_many_callers_are_all_listed_largest_first)
{
    check_many_callers(record_report);
    CHECK(comes_next("kh| since mark 0: bytes 240, blocks 30, callers 30\n"));
}

static void write_and_allocate(void *heap, const char *text, size_t length)
{
    record_report(heap, text, length);
    take(heap, 1);
}

TEST(what_the_writer_allocates_is_no_leak)
{
    if (!KHEAP_DEBUG) {
        SKIP("the light mode does not number its blocks");
    }
    check_many_callers(write_and_allocate);
    CHECK(comes_next("kh| since mark 0: bytes 240, blocks 30, callers 30\n"));
}

static HELPER size_t size_asked_for(kheap_t *heap, const void *block)
{
    kheap_owner_t owner;

    kheap_owner(heap, block, &owner);
    return owner.facts.size;
}

/* Frees a largest block for each line after the first: the one that the line was about. */
static void write_and_free(void *heap, const char *text, size_t length)
{
    void **largest = leaked;

    record_report(heap, text, length);
    for (void **block = leaked; block < leaked + CALLERS; block++) {
        if (size_asked_for(heap, *block) > size_asked_for(heap, *largest)) {
            largest = block;
        }
    }
    if (text[sizeof "kh|   " - 1] == 'c') {
        kheap_free(heap, *largest);
        *largest = NULL;
    }
}

TEST(no_leak_is_left_out_because_others_were_freed_once_they_were_listed)
{
    check_many_callers(write_and_free);
}

static void write_and_free_all(void *heap, const char *text, size_t length)
{
    record_report(heap, text, length);
    for (size_t i = 0; i < CALLERS && text[sizeof "kh|   " - 1] == 'c'; i++) {
        kheap_free(heap, leaked[i]);
        leaked[i] = NULL;
    }
}

TEST(a_leak_that_is_freed_before_its_turn_is_left_out)
{
    kheap_t *heap = new_heap(3 * HEAP_SIZE);

    leak_from_many_callers(heap, leaked);
    report_leaks(heap, write_and_free_all);
    read_caller(CALLERS / 2, 1);
    CHECK(comes_next("kh| since mark 0: "));
}

TEST(a_leak_report_says_that_damage_stopped_it)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[2];

    take_row(heap, row, 2, 256);
    poke(row[0], 0x55, 256);
    report_leaks(heap, record_report);
    CHECK(comes_later("kh| stopped by: damaged tag\n"));
}

#endif
