/* The trace: of KHEAP_DEBUG, with call chains, and of KHEAP_WATCH, with packed lines. */
#include "api/kh_calls.h"
#include "transcript.h"

#if KHEAP_DEBUG || KHEAP_WATCH

static size_t calls_to_make;

static bool has_word_at(const char *text, const char *word)
{
    for (; *word && *text == *word; word++) {
        text++;
    }
    return !*word;
}

static size_t chains;

/* Joins the lines of a record, and only counts its call chain. */
static void record_without_callers(const char *text, size_t length)
{
    static bool goes_on;
    static bool in_chain;
    size_t start = 0;

    while (goes_on && text[start++] != '+') {
    }
    in_chain &= goes_on;
    goes_on = text[length - 1] == '+';
    for (size_t i = start; i < length - (goes_on ? 2 : 0) && !in_chain; i++) {
        in_chain = has_word_at(text + i, " by 0x");
        chains += in_chain;
        record_text(NULL, text + i, !in_chain);
    }
    record_text(NULL, "\n", !goes_on);
}

/* Checks the line's sum, and records it without that. Then it makes calls of its own, once. */
static void write_trace(void *heap, const char *text, size_t length)
{
    size_t body = length - 1;
    uint32_t sum = 0;

    while (text[--body] != '#') {
        CHECK(body > 1);
    }
    for (const char *digit = text + body + 1; *digit != '\n'; digit++) {
        sum = sum * 16 + (uint32_t)(*digit <= '9' ? *digit - '0' : *digit - 'a' + 10);
    }
    CHECK_EQ(sum, add_to_sum(0, text, body - 1) & 0xffff);
    CHECK_LE(length, 81);
    record_without_callers(text, body - 1);
    for (; calls_to_make > 0; calls_to_make--) {
        take(heap, 1);
    }
}

static HELPER kheap_t *traced_heap(kheap_write_fn write)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    start_transcript(2 * TRANSCRIPT_SIZE);
    calls_to_make = chains = 0;
    kheap_trace(heap, write, heap);
    CHECK(comes_next("kt| kheap trace v%s\nkt| build pointer %zu align %zu policy ",
                     KHEAP_DEBUG ? "2" : "3", sizeof(void *), ALIGNMENT));
    CHECK(comes_later(" guard %zu\n", 256 - 4 - payload(256)));
    CHECK_EQ(comes_next("kt| build callers %zu budgets %zu\n", (size_t)KHEAP_CALLERS,
                        (size_t)KHEAP_BUDGETS),
             KHEAP_CALLERS || KHEAP_BUDGETS);
    CHECK(comes_next("kt| 1 g %p %zu old\n", (void *)heap, (size_t)HEAP_SIZE));
    return heap;
}

/* ---- Records that both builds write alike ---------------------------------------------------- */

TEST(regions_alignments_and_the_choice_of_a_region_are_traced)
{
    kheap_t *heap = traced_heap(write_trace);
    char *memory = test_memory(2560);

    CHECK(!kheap_add_region(heap, memory, 2048) && !kheap_grow_region(heap, memory + 2048, 512));
    void *block = kheap_region_alloc(heap, 1, 64, 10);

    CHECK(comes_next("kt| 2 g %p 2048\nkt| 3 g %p 2560\n", (void *)memory, (void *)memory));
    CHECK(comes_next("kt| 4 a %p 10 align 64 in 1\n", block));
}

TEST(a_region_that_is_set_apart_shrunk_or_removed_is_traced)
{
    kheap_t *heap = traced_heap(write_trace);
    void *memory = test_memory(2048);

    CHECK(!kheap_set_apart(heap, 1, true) && !kheap_add_region(heap, memory, 2048));
    CHECK(!kheap_shrink_region(heap, 1, 64) && !kheap_set_apart(heap, 1, false));
    CHECK(!kheap_set_apart(heap, 1, true) && !kheap_remove_region(heap, 1));
    CHECK(comes_next("kt| 2 g %p 2048 apart\nkt| 3 g %p 1984 apart\n", memory, memory));
    CHECK(comes_next("kt| 4 g %p 1984\nkt| 5 g %p 1984 apart\n", memory, memory));
    CHECK(comes_next("kt| 6 g %p 0\n", memory) && !*unread_text());
}

TEST(a_resize_or_a_pool_that_names_its_region_says_so)
{
    kheap_t *heap = traced_heap(write_trace);
    void *block = kheap_region_alloc(heap, 0, 1, 10);
    void *resized = kheap_region_realloc(heap, block, 0, 1, 200);
    void *pool = kheap_region_pool_create(heap, 0, 1, 8, 2);

    CHECK(!kheap_region_realloc(heap, resized, 0, 1, 70000));
    CHECK(comes_later("kt| 3 r %p %p 200 in 0\n", block, resized));
    CHECK(comes_next("kt| 4 p %p 8 slots 2 in 0\nkt| 5 x 70000 of %p in 0\n", pool, resized));
}

TEST(a_lasting_block_says_so)
{
    const void *block = kheap_lasting_alloc(traced_heap(write_trace), 10);

    CHECK(comes_next("kt| 2 a %p 10 lasting\n", block));
}

TEST(an_old_region_after_a_gap_gives_its_number)
{
    kheap_t *heap = traced_heap(write_trace);
    char *memory = test_memory(2 * KHEAP_MIN_REGION + 128);
    void *second = memory + (KHEAP_MIN_REGION + 63) / 64 * 64;

    CHECK(!kheap_add_region(heap, memory, KHEAP_MIN_REGION));
    CHECK(!kheap_add_region(heap, second, KHEAP_MIN_REGION));
    CHECK(!kheap_remove_region(heap, 1) && !kheap_set_apart(heap, 2, true));
    kheap_trace(heap, write_trace, heap);
    CHECK(comes_later("kt| end 5\n") && comes_later(" old\nkt| 2 g %p ", second));
    CHECK(read_number(10) && comes_next(" in 2 apart old\n"));
}

#if KHEAP_BUDGETS
TEST(a_request_that_its_budget_refuses_is_marked)
{
    kheap_t *heap = traced_heap(write_trace);

    CHECK(!kheap_budget_alloc(kheap_budget_create(heap, "radio", 100), 200));
    CHECK(comes_next("kt| 2 x 200 over\n"));
}
#endif

#if KHEAP_DEBUG

/* ---- A line for each call -------------------------------------------------------------------- */

TEST(a_trace_has_a_numbered_line_for_each_call_until_it_is_stopped)
{
    kheap_t *heap = traced_heap(write_trace);
    void *a = kheap_alloc(heap, 100);
    void *b = kheap_calloc(heap, 20, 10);
    void *c = kheap_realloc(heap, a, 300);

    CHECK_EQ(kheap_realloc(heap, c, 50), c);
    kheap_free(heap, b);
    kheap_realloc(heap, c, 0);
    kheap_trace(heap, NULL, NULL);
    take(heap, 1);
    kheap_trace(heap, NULL, NULL);
    CHECK(comes_next("kt| 2 a %p 100\nkt| 3 a %p 200\nkt| 4 r %p %p 300\n", a, b, a, c));
    CHECK(comes_next("kt| 5 r %p %p 50\nkt| 6 f %p\nkt| 7 f %p\nkt| end 7\n", c, c, b, c));
    CHECK(!*unread_text() && chains == 4);
}

static bool try_again(void *context, kheap_t *heap, size_t size)
{
    return !context && heap && size;
}

TEST(a_failed_request_leaves_one_record_and_a_refused_one_none)
{
    static const kheap_hooks_t hooks = {.on_out_of_memory = try_again};
    kheap_t *heap = traced_heap(write_trace);
    char *block = take(heap, 100);

    kheap_set_hooks(heap, &hooks);
    CHECK(!kheap_alloc(heap, 0) && !kheap_alloc(heap, 70000));
    CHECK(!kheap_aligned_realloc(heap, block, (size_t)1 << 30, SIZE_MAX));
    CHECK(!kheap_realloc(heap, block + 1, 10) && !kheap_aligned_alloc(heap, 3, 10));
    kheap_free(heap, NULL);
    kheap_free(heap, block + 1);
    kheap_trace(heap, NULL, NULL);
    CHECK(comes_next("kt| 2 a %p 100\nkt| 3 x 70000\n", (void *)block));
    CHECK(comes_next("kt| 4 x %zu of %p align 1073741824\nkt| end 4\n", (size_t)UINT32_MAX,
                     (void *)block));
    CHECK_EQ(chains, 3);
}

TEST(a_call_through_a_port_says_so)
{
    kheap_t *heap = traced_heap(write_trace);
    void *block = kh_alloc_rarely(heap, 10, kh_origin(KH_RETURN_ADDRESS, KH_VIA_FREERTOS, 0));

    kh_realloc(heap, block, 0, kh_origin(KH_RETURN_ADDRESS, KH_VIA_LIBC, 0));
    CHECK(comes_next("kt| 2 a %p 10 via freertos\nkt| 3 f %p via libc\n", block, block));
}

TEST(a_reserved_pool_is_traced_but_not_its_slots)
{
    kheap_t *heap = traced_heap(write_trace);
    kheap_pool_t *pool = kheap_pool_create_aligned(heap, 32, 100, 4);

    kheap_pool_free(pool, kheap_pool_alloc(pool));
    kheap_pool_destroy(pool);
    CHECK(!kheap_pool_create(heap, 100, 1000));
    CHECK(comes_next("kt| 2 p %p 100 slots 4 align 32\n", (void *)pool));
    CHECK(comes_next("kt| 3 f %p\nkt| 4 x 100 slots 1000\n", (void *)pool) && chains == 2);
}

TEST(a_new_trace_ends_the_old_one_and_starts_with_what_is_live)
{
    kheap_t *heap = traced_heap(write_trace);
    void *block = take(heap, 100);
    kheap_pool_t *pool = kheap_pool_create(heap, 10, 20);

    kheap_pool_alloc(pool);
    kheap_free(heap, take(heap, 200));
    calls_to_make = 1;
    kheap_trace(heap, write_trace, heap);
    kheap_free(heap, block);
    CHECK(comes_later("kt| end 5\nkt| kheap trace v2\n"));
    CHECK(comes_later("kt| 2 a %p 100 old\nkt| 3 p %p 10 slots 20 old\n", block, (void *)pool));
    CHECK(comes_next("kt| 4 a ") && comes_later(" 1 old\nkt| 5 f %p\n", block));
}

/* Reads a trace to its end. Every record must be there or be called lost. Gives how many are. */
static HELPER size_t count_lost_records(void)
{
    size_t number = 2;
    size_t lost = 0;

    while (comes_next("kt| %zu ", number)) {
        const size_t gap = comes_next("lost ") ? read_number(10) : 0;

        lost += gap;
        number += gap ? gap : 1;
        CHECK(comes_later("\n"));
    }
    CHECK(comes_next("kt| end %zu\n", number - 1));
    return lost;
}

static HELPER size_t lost_when_the_writer_makes(size_t calls)
{
    kheap_t *heap = traced_heap(write_trace);

    calls_to_make = calls;
    take(heap, 100);
    take(heap, 100);
    kheap_trace(heap, NULL, NULL);
    return count_lost_records();
}

TEST(calls_that_the_writer_makes_are_queued)
{
    CHECK_EQ(lost_when_the_writer_makes(4), 0);
}

TEST(records_that_overflow_the_queue_are_reported_as_lost)
{
    const size_t lost = lost_when_the_writer_makes(30);

    CHECK(lost > 0 && lost < 30);
}

static void write_and_allocate(void *heap, const char *text, size_t length)
{
    write_trace(heap, text, length);
    kheap_free(heap, take(heap, 1));
}

TEST(a_writer_that_allocates_for_every_line_ends_and_loses_nothing_in_silence)
{
    kheap_t *heap = traced_heap(write_and_allocate);

    take(heap, 100);
    kheap_trace(heap, NULL, NULL);
    CHECK(count_lost_records() > 0);
}

static void *after_deletion[5];
static bool is_doomed;

static void write_or_be_deleted(void *heap, const char *text, size_t length)
{
    if (is_doomed) {
        is_doomed = false;
        __builtin_longjmp(after_deletion, 1);
    }
    write_trace(heap, text, length);
}

static HELPER void be_deleted_in_the_writer(kheap_t *heap)
{
    is_doomed = true;
    if (!__builtin_setjmp(after_deletion)) {
        take(heap, 100);
    }
}

static HELPER void be_deleted_while_freeing(kheap_t *heap, void *block)
{
    is_doomed = true;
    if (!__builtin_setjmp(after_deletion)) {
        kheap_free(heap, block);
    }
}

TEST(a_block_is_free_though_its_task_was_deleted_in_the_writer)
{
    kheap_t *heap = traced_heap(write_or_be_deleted);

    be_deleted_while_freeing(heap, kheap_alloc(heap, 100));
    CHECK(!is_doomed);
    CHECK_EQ(STATS(heap)->used_blocks, 0);
}

TEST(a_new_trace_works_after_a_task_was_deleted_in_the_writer)
{
    kheap_t *heap = traced_heap(write_or_be_deleted);

    be_deleted_in_the_writer(heap);
    take(heap, 100);
    kheap_trace(heap, write_trace, heap);
    CHECK(comes_next("kt| 3 lost 1\nkt| end 3\nkt| kheap trace v2\n"));
    const void *block = take(heap, 50);

    CHECK(comes_later("kt| 4 a %p 50\n", block));
}

#else

/* ---- Packed lines ---------------------------------------------------------------------------- */

static uintptr_t granule; /* of the latest address on the line that is being read */

static HELPER bool packed_line_comes(size_t number)
{
    granule = 0;
    return comes_next("kt| %zu :", number);
}

static HELPER bool address_comes(const char *mark, const void *address)
{
    if (!comes_next("%s", mark)) {
        return false;
    }
    granule = comes_next("-") ? granule - read_number(16) : granule + read_number(16);
    return granule * ALIGNMENT == (uintptr_t)address;
}

TEST(calls_share_a_line_which_waits_for_the_end_of_the_trace)
{
    kheap_t *heap = traced_heap(write_trace);
    void *a = kheap_alloc(heap, 0xab);
    void *b = kheap_aligned_alloc(heap, 64, 0x100);
    void *c = kheap_realloc(heap, a, 0x3f0);

    kheap_free(heap, b);
    CHECK(!*unread_text());
    kheap_trace(heap, NULL, NULL);
    CHECK(packed_line_comes(2) && address_comes(" a", a) && comes_next(",ab"));
    CHECK(address_comes(" a", b) && comes_next(",100,40"));
    CHECK(address_comes(" r", a) && address_comes(",", c) && comes_next(",3f0"));
    CHECK(address_comes(" f", b) && comes_next("\nkt| end 5\n"));
}

static HELPER void *take_through(kheap_t *heap, uint32_t port)
{
    return kh_alloc_rarely(heap, 0x10, kh_origin(KH_RETURN_ADDRESS, port, 0));
}

TEST(a_port_is_named_when_it_changes_and_again_on_each_line)
{
    kheap_t *heap = traced_heap(write_trace);
    void *a = take_through(heap, KH_VIA_LIBC);
    void *b = take_through(heap, KH_DIRECT);
    void *c = take_through(heap, KH_VIA_FREERTOS);

    CHECK(!kheap_alloc(heap, 70000));
    void *d = take_through(heap, KH_VIA_FREERTOS);
    void *e = take_through(heap, KH_VIA_FREERTOS);

    kheap_trace(heap, NULL, NULL);
    CHECK(packed_line_comes(2) && address_comes(" =1 a", a) && address_comes(",10 =0 a", b));
    CHECK(address_comes(",10 =2 a", c) && comes_next(",10\nkt| 5 x 70000\n"));
    CHECK(packed_line_comes(6) && address_comes(" =2 a", d) && address_comes(",10 a", e));
}

TEST(a_full_line_is_written_and_the_next_goes_on_with_its_numbers)
{
    kheap_t *heap = traced_heap(write_trace);
    void *blocks[30];
    size_t lines = 0;

    for (size_t i = 0; i < COUNT(blocks); i++) {
        blocks[i] = take(heap, 1 + 5 * i);
    }
    kheap_trace(heap, NULL, NULL);
    for (size_t i = 0; i < COUNT(blocks); i++) {
        if (!i || comes_next("\n")) {
            CHECK(packed_line_comes(2 + i) && ++lines);
        }
        CHECK(address_comes(" a", blocks[i]) && comes_next(","));
        CHECK_EQ(read_number(16), 1 + 5 * i);
    }
    CHECK(comes_next("\nkt| end 31\n") && lines > 2 && lines < 8);
}

TEST(what_was_live_before_has_lines_of_its_own)
{
    kheap_t *heap = traced_heap(write_trace);
    void *block = take(heap, 200);
    void *pool = kheap_pool_create(heap, 10, 20);

    kheap_trace(heap, write_trace, heap);
    CHECK(comes_later("kt| end 3\nkt| kheap trace v3\n"));
    CHECK(comes_later("kt| 2 a %p %zu old\n", block, kheap_usable_size(heap, block)));
    CHECK(comes_next("kt| 3 p %p 10 slots 20 old\n", pool));
}

TEST(records_that_overflow_the_queue_are_reported_between_packed_lines)
{
    kheap_t *heap = traced_heap(write_trace);

    calls_to_make = 10;
    CHECK(!kheap_alloc(heap, 70000));
    void *block = take(heap, 100);

    kheap_trace(heap, NULL, NULL);
    CHECK(comes_next("kt| 2 x 70000\n") && packed_line_comes(3));
    CHECK(comes_later("\nkt| 11 lost 2\n") && packed_line_comes(13) && address_comes(" a", block));
}

TEST(the_one_trace_goes_to_the_heap_that_asked_last)
{
    kheap_t *first = traced_heap(write_trace);
    kheap_t *second = new_heap(1024);

    kheap_trace(second, write_trace, second);
    take(first, 100);
    kheap_trace(first, NULL, NULL);
    void *block = take(second, 0x20);

    kheap_trace(second, NULL, NULL);
    CHECK(comes_later("kt| 1 g %p 1024 old\n", (void *)second) && packed_line_comes(2));
    CHECK(address_comes(" a", block) && comes_next(",20\nkt| end 2\n"));
}

static void write_and_stop(void *heap, const char *text, size_t length)
{
    const bool stops = calls_to_make;

    write_trace(heap, text, length);
    if (stops) {
        kheap_trace(heap, NULL, NULL);
    }
}

TEST(a_trace_that_ends_inside_its_writer_counts_what_it_could_not_write)
{
    kheap_t *heap = traced_heap(write_and_stop);

    calls_to_make = 2;
    CHECK(!kheap_alloc(heap, 70000));
    CHECK(comes_next("kt| 2 x 70000\nkt| 3 lost 2\nkt| end 4\n") && !*unread_text());
}

#endif

#endif
