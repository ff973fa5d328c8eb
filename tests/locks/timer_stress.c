/* The main line makes every call, while a timer interrupt allocates, frees and checks. Under
 * QEMU's -icount the interrupt can land on any instruction, and every run is the same. */
#include "processor.h"
#include "test.h"
#include "worker.h"

#define HEAP_BYTES (7 * 1024)
#define ROUNDS     20
#define CHANGES    200 /* in a round, before one view */

static shared_t shared;
static worker_t main_line;
static worker_t handler;
static uint32_t interrupts;

/* A bit for each address. Some share a bit, so the count can only be too low. */
static uint8_t places[512];
static uint32_t place_count;

/* Rare during a view, which is long and would otherwise get nearly all the interrupts. */
static volatile uint32_t longest_pause = 1000;

static void note_place(uintptr_t address)
{
    uint8_t *byte = &places[address / 16 % sizeof places];
    const uint8_t bit = 1 << address / 2 % 8;

    place_count += !(*byte & bit);
    *byte |= bit;
}

static uint32_t on_timer(uintptr_t interrupted)
{
    note_place(interrupted);
    worker_change(&handler);
    if (++interrupts % 16 == 0) {
        worker_check(&handler);
    }
    return worker_random(&handler, longest_pause);
}

static void run_round(uint32_t round)
{
    longest_pause = 1000;
    for (uint32_t i = 0; i < CHANGES && !shared.problem; i++) {
        worker_change(&main_line);
    }
    longest_pause = 2000;
    worker_view(&main_line, round % WORKER_VIEWS);
}

static bool is_not_a_live_slot(void *found, const kheap_block_t *block)
{
    *(bool *)found = block->used && block->pooled && !block->reserved;
    return !*(bool *)found;
}

/* A heap as tight as this one makes few slabs. This gives a slot that keeps one in use. */
static void *pin_a_slab(size_t size)
{
    void *block = NULL;
    bool is_slot = false;

    for (int tries = 0; tries < 1000 && !is_slot; tries++) {
        kheap_free(shared.heap, block);
        block = kheap_alloc(shared.heap, size);
        kheap_walk(shared.heap, is_not_a_live_slot, &is_slot);
    }
    CHECK(is_slot);
    return block;
}

TEST(an_interrupt_and_the_main_line_share_a_heap)
{
    kheap_stats_t stats;

    shared_start(&shared, test_memory(HEAP_BYTES), HEAP_BYTES, 2);
    void *pinned = pin_a_slab(16);
    worker_start(&main_line, &shared, 1);
    worker_start(&handler, &shared, 2);
    timer_start(on_timer, KHEAP_BASEPRI); /* the most urgent priority that may use the heap */
    for (uint32_t round = 0; round < ROUNDS && !shared.problem; round++) {
        run_round(round);
    }
    timer_stop();
    CHECK(!shared.problem);
    kheap_free(shared.heap, pinned);
    worker_finish(&main_line);
    worker_finish(&handler);
    shared_expect_empty(&shared);

    kheap_stats(shared.heap, &stats);
    test_note("interrupts", interrupts);
    test_note("places interrupted", place_count);
    test_note("requests that failed", stats.failures);
    CHECK_LE(3000, interrupts);
    CHECK_LE(500, place_count);
    CHECK_LE(1, stats.failures);
    CHECK_LE(1, main_line.slab_slots_seen);
}
