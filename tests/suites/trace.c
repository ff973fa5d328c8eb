/* KHEAP_DEBUG: the trace. */
#include "transcript.h"

#if KHEAP_DEBUG

static size_t calls_to_make;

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
    record_text(heap, text, body - 1);
    record_text(heap, "\n", 1);
    for (; calls_to_make > 0; calls_to_make--) {
        take(heap, 1);
    }
}

static HELPER kheap_t *traced_heap(kheap_write_fn write)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    start_transcript(TRANSCRIPT_SIZE);
    calls_to_make = 0;
    kheap_trace(heap, write, heap);
    CHECK(comes_next("kt| kheap trace v1\n"));
    return heap;
}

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
    CHECK(comes_next("kt| 1 a %p 100\nkt| 2 a %p 200\nkt| 3 r %p %p 300\n", a, b, a, c));
    CHECK(comes_next("kt| 4 r %p %p 50\nkt| 5 f %p\nkt| 6 f %p\nkt| end 6\n", c, c, b, c));
    CHECK(!*unread_text());
}

TEST(calls_that_fail_or_are_refused_leave_no_record)
{
    kheap_t *heap = traced_heap(write_trace);
    char *block = take(heap, 100);

    CHECK(!kheap_alloc(heap, 0) && !kheap_alloc(heap, HEAP_SIZE));
    CHECK(!kheap_realloc(heap, block, HEAP_SIZE));
    kheap_free(heap, NULL);
    kheap_free(heap, block + 1);
    expect_fault(KHEAP_MISALIGNED, block + 1);
    kheap_trace(heap, NULL, NULL);
    CHECK(comes_next("kt| 1 a %p 100\nkt| end 1\n", (void *)block));
}

TEST(a_reserved_pool_is_traced_as_one_block)
{
    kheap_t *heap = traced_heap(write_trace);
    kheap_pool_t *pool = kheap_pool_create(heap, 100, 4);

    kheap_pool_free(pool, kheap_pool_alloc(pool));
    kheap_pool_destroy(pool);
    CHECK(comes_next("kt| 1 a %p ", (void *)pool));
    CHECK_LE(400, read_number(10));
    CHECK(comes_next("\nkt| 2 f %p\n", (void *)pool));
}

TEST(a_new_trace_ends_the_old_one_and_counts_from_one)
{
    kheap_t *heap = traced_heap(write_trace);
    void *block = take(heap, 100);

    kheap_trace(heap, write_trace, heap);
    kheap_free(heap, block);
    CHECK(comes_later("kt| end 1\nkt| kheap trace v1\nkt| 1 f %p\n", block));
}

/* Reads a trace to its end. Every record must be there or be called lost. Gives how many are. */
static HELPER size_t count_lost_records(void)
{
    size_t number = 1;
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

#endif
