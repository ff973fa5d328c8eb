/* Budgets: accounts and limits, tied tasks, freeing all, and what the reports say. */
#include "contexts.h"
#include "kheap_console.h"
#include "transcript.h"

#if KHEAP_BUDGETS

#define NO_LIMIT SIZE_MAX

static struct {
    kheap_t *heap;
    kheap_budget_t *ours;
    kheap_budget_t *theirs;
    char *block;
    size_t calls;
} scene;

static HELPER kheap_t *share_a_heap(size_t limit)
{
    scene.heap = new_heap(HEAP_SIZE + KHEAP_MIN_REGION);
    scene.ours = kheap_budget_create(scene.heap, "ours", limit);
    scene.theirs = kheap_budget_create(scene.heap, "theirs", NO_LIMIT);
    scene.calls = 0;
    CHECK(scene.ours && scene.theirs);
    return scene.heap;
}

static size_t price(size_t size)
{
    return (size + 8 + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
}

/* The result lasts until the next call. */
static HELPER const kheap_budget_stats_t *account(kheap_budget_t *budget)
{
    static kheap_budget_stats_t stats;

    kheap_budget_stats(budget, &stats);
    return &stats;
}

#define LIVE(budget) (account(budget)->live_bytes)

static HELPER char *charge(kheap_budget_t *budget, size_t size)
{
    return stamp(kheap_budget_alloc(budget, size), size);
}

/* ---- Making one ------------------------------------------------------------------------------ */

TEST(a_new_budget_has_a_copy_of_its_name_and_sets_no_memory_aside)
{
    kheap_t *heap = new_heap(HEAP_SIZE + KHEAP_MIN_REGION);
    char name[] = "!fifteen-chars~";
    kheap_budget_t *budget = kheap_budget_create(heap, name, 1000);
    const kheap_budget_stats_t *stats = account(budget);

    name[0] = 'x';
    start_transcript(64);
    record_text(NULL, stats->name, KHEAP_BUDGET_NAME);
    CHECK(comes_next("!fifteen-chars~") && !stats->name[KHEAP_BUDGET_NAME]);
    CHECK(stats->limit == 1000 && !stats->live_bytes && !stats->peak_bytes && !stats->failures);
    check_as_new(heap);
}

TEST(a_name_that_is_no_single_word_is_refused_and_so_is_one_budget_too_many)
{
    static const char *const names[] = {NULL,   "",     "two words",       "tab\t",
                                        "\177", "\344", "sixteen-letters!"};
    kheap_t *heap = new_heap(HEAP_SIZE + KHEAP_MIN_REGION);

    for (size_t i = 0; i < COUNT(names); i++) {
        CHECK(!kheap_budget_create(heap, names[i], 100));
    }
    for (size_t i = 0; i < KHEAP_BUDGETS; i++) {
        kheap_budget_t *budget = kheap_budget_create(heap, "b", 100);

        CHECK(budget);
        give(heap, charge(budget, i + 1));
        CHECK(!LIVE(budget) && account(budget)->peak_bytes == price(i + 1));
    }
    CHECK(!kheap_budget_create(heap, "more", 100));
    check_as_new(heap);
}

/* ---- Accounts -------------------------------------------------------------------------------- */

TEST(a_block_counts_as_its_size_plus_8_rounded_up_and_gives_just_its_size)
{
    kheap_t *heap = share_a_heap(NO_LIMIT);

    give(heap, take_small(heap, LARGE_SLOT));
    for (size_t size = 1; size < 2000; size += 1 + size / 32) {
        char *block = charge(scene.ours, size);

        CHECK_EQ(LIVE(scene.ours), price(size));
        CHECK_EQ(kheap_usable_size(heap, block), size);
        kheap_budget_free(scene.ours, block);
        CHECK(!LIVE(scene.ours) && account(scene.ours)->peak_bytes == price(size));
    }
    CHECK_EQ(account(scene.theirs)->peak_bytes, 0);
    check_as_new(heap);
}

TEST(each_call_of_a_budget_does_what_the_heaps_does_and_charges_the_block)
{
    kheap_t *heap = share_a_heap(NO_LIMIT);

    CHECK(is_all(kheap_budget_calloc(scene.ours, 10, 9), 0, 90));
    CHECK(is_aligned(kheap_budget_aligned_alloc(scene.ours, 256, 50), 256));
    char *block = kheap_budget_realloc(scene.ours, NULL, 200);

    CHECK_EQ(LIVE(scene.ours), price(90) + price(50) + price(200));
    CHECK(!kheap_budget_realloc(scene.ours, block, 0) && !kheap_budget_alloc(scene.ours, 0));
    kheap_budget_free(scene.ours, NULL);
    CHECK(!kheap_budget_aligned_alloc(scene.ours, 3, 8));
    expect_fault(KHEAP_BAD_ALIGNMENT, NULL);
    kheap_budget_free(scene.ours, block);
    claim_fault();
    CHECK(LIVE(scene.ours) == price(90) + price(50) && !account(scene.ours)->failures);
    CHECK_EQ(STATS(heap)->used_blocks, 2);
}

TEST(a_block_stays_with_its_budget_whoever_resizes_or_frees_it)
{
    kheap_t *heap = share_a_heap(NO_LIMIT);
    char *in_front = take(heap, 400);
    char *first = charge(scene.ours, 400);
    char *unpaid = take(heap, 400);

    give(heap, in_front);
    char *block = kheap_budget_realloc(scene.theirs, first, 600);

    CHECK_EQ(LIVE(scene.ours), price(600));
    block = kheap_aligned_realloc(heap, block, 128, 1100);
    CHECK_EQ(LIVE(scene.ours), price(1100));
    block = kheap_region_realloc(heap, block, 0, 1, 30);
    CHECK(LIVE(scene.ours) == price(30) && has_stamp(block, 30, first));
    kheap_budget_free(scene.theirs, block);
    kheap_budget_free(scene.ours, kheap_budget_realloc(scene.ours, unpaid, 700));
    CHECK(!LIVE(scene.ours) && account(scene.ours)->peak_bytes == price(1100));
    CHECK_EQ(account(scene.theirs)->peak_bytes, 0);
    check_as_new(heap);
}

TEST(kheap_reset_peak_restarts_the_peak_of_each_budget)
{
    kheap_t *heap = share_a_heap(NO_LIMIT);

    charge(scene.theirs, 100);
    give(heap, charge(scene.theirs, 500));
    give(heap, charge(scene.ours, 500));
    kheap_reset_peak(heap);
    CHECK_EQ(account(scene.ours)->peak_bytes, 0);
    CHECK_EQ(account(scene.theirs)->peak_bytes, price(100));
    give(heap, charge(scene.theirs, 1));
    CHECK_EQ(account(scene.theirs)->peak_bytes, price(100) + price(1));
}

/* ---- Limits ---------------------------------------------------------------------------------- */

static bool count_call(void *context, kheap_t *heap, size_t size)
{
    (void)context, (void)heap, (void)size;
    scene.calls++;
    return false;
}

static const kheap_hooks_t counting_hooks = {.on_out_of_memory = count_call};

TEST(a_budget_can_be_used_to_its_last_byte_and_past_that_only_its_own_requests_fail)
{
    kheap_t *heap = share_a_heap(512);
    char *block = charge(scene.ours, 248);

    kheap_set_hooks(heap, &counting_hooks);
    CHECK(!kheap_budget_alloc(scene.ours, 249) && !kheap_budget_calloc(scene.ours, 249, 1));
    CHECK(!kheap_budget_aligned_alloc(scene.ours, 64, 249) && !kheap_realloc(heap, block, 505));
    CHECK(has_stamp(block, 248, block) && account(scene.ours)->peak_bytes == 256);
    CHECK(has_stamp(kheap_realloc(heap, block, 504), 248, block));
    CHECK(!kheap_budget_alloc(scene.ours, 1));
    charge(scene.theirs, 600);
    take(heap, 600);
    CHECK(LIVE(scene.ours) == 512 && account(scene.ours)->failures == 5);
    CHECK(!scene.calls && !STATS(heap)->failures && !account(scene.theirs)->failures);
}

TEST(a_size_that_no_heap_could_serve_is_past_the_limit_too)
{
    kheap_t *heap = share_a_heap(512);
    char *block = charge(scene.ours, 8);

    kheap_set_hooks(heap, &counting_hooks);
    CHECK(!kheap_budget_alloc(scene.ours, KHEAP_MAX_REGION + 1));
    CHECK(!kheap_budget_alloc(scene.ours, SIZE_MAX / 2 + 1));
    CHECK(!kheap_budget_calloc(scene.ours, SIZE_MAX / 2, 3));
    for (size_t less = 0; less < 64; less++) {
        CHECK(!kheap_budget_alloc(scene.ours, SIZE_MAX - less));
        CHECK(!kheap_realloc(heap, block, SIZE_MAX - less));
    }
    CHECK(!scene.calls && !STATS(heap)->failures);
    CHECK(LIVE(scene.ours) == price(8) && account(scene.ours)->failures == 3 + 2 * 64);
}

TEST(when_the_heap_runs_out_the_hook_runs_and_both_count_the_failure)
{
    kheap_t *heap = share_a_heap(100000);
    char *block = charge(scene.ours, 8);

    kheap_set_hooks(heap, &counting_hooks);
    CHECK(!kheap_budget_alloc(scene.ours, 50000) && !kheap_realloc(heap, block, 50000));
    CHECK(scene.calls == 2 && STATS(heap)->failures == 2 && account(scene.ours)->failures == 2);
    CHECK(LIVE(scene.ours) == price(8) && account(scene.ours)->peak_bytes == price(8));
}

TEST(below_a_lowered_limit_nothing_is_freed_and_blocks_can_still_shrink)
{
    kheap_t *heap = share_a_heap(2000);
    char *first = charge(scene.ours, 500);

    kheap_budget_set_limit(scene.ours, 256);
    CHECK(account(scene.ours)->limit == 256 && LIVE(scene.ours) == price(500));
    CHECK(!kheap_budget_alloc(scene.ours, 1) && !kheap_realloc(heap, first, 600));
    char *block = kheap_realloc(heap, kheap_realloc(heap, first, 501), 400);

    CHECK(has_stamp(block, 400, first) && !kheap_budget_alloc(scene.ours, 1));
    CHECK(kheap_realloc(heap, block, 120));
    charge(scene.ours, 120);
    CHECK(!kheap_budget_alloc(scene.ours, 1));
    kheap_budget_set_limit(scene.ours, 2000);
    charge(scene.ours, 1000);
}

static bool evict_or_lend(void *context, kheap_t *heap, const kheap_shortage_t *shortage)
{
    (void)context;
    CHECK(shortage->budget == scene.ours && !shortage->growth && shortage->tries == scene.calls);
    if (scene.calls++) {
        kheap_budget_set_limit(scene.ours, account(scene.ours)->limit + 100);
    } else {
        kheap_free(heap, scene.block);
    }
    return true;
}

TEST(the_shortage_hook_learns_which_budget_refused_and_can_make_room_in_it)
{
    static const kheap_shortage_hooks_t hooks = {.on_shortage = evict_or_lend};

    kheap_set_shortage_hooks(share_a_heap(300), &hooks);
    scene.block = charge(scene.ours, 200);
    charge(scene.ours, 450);
    CHECK(scene.calls == 3 && LIVE(scene.ours) == price(450) && !account(scene.ours)->failures);
}

/* ---- Tied tasks ------------------------------------------------------------------------------ */

static void allocate(void)
{
    scene.block = kheap_alloc(scene.heap, 100);
}

/* What a budget pays for one allocation of a task. */
static HELPER size_t paid_for(const void *task, kheap_budget_t *budget)
{
    run_as(task, allocate);
    const size_t paid = LIVE(budget);

    CHECK(scene.block);
    give(scene.heap, scene.block);
    CHECK_EQ(LIVE(budget), 0);
    return paid;
}

TEST(a_tied_task_pays_for_each_kind_of_block_unless_the_call_names_another_budget)
{
    kheap_t *heap = share_a_heap(5 * price(40));

    CHECK(kheap_tie_task(heap, model_task, scene.ours));
    CHECK(kheap_alloc(heap, 40) && kheap_calloc(heap, 4, 10) && kheap_realloc(heap, NULL, 40));
    CHECK(kheap_aligned_alloc(heap, 64, 40) && kheap_region_alloc(heap, 0, 1, 40));
    CHECK(LIVE(scene.ours) == 5 * price(40) && !kheap_alloc(heap, 1));
    charge(scene.theirs, 40);
    CHECK(kheap_pool_alloc(kheap_pool_create(heap, 40, 2)));
    CHECK(LIVE(scene.ours) == 5 * price(40) && LIVE(scene.theirs) == price(40));
    CHECK(account(scene.ours)->failures == 1 && !STATS(heap)->failures);
}

TEST(a_task_pays_until_it_is_tied_anew_untied_or_forgotten_and_no_other_does)
{
    kheap_t *heap = share_a_heap(NO_LIMIT);

    CHECK(kheap_tie_task(heap, TASK(1), scene.ours));
    CHECK(paid_for(TASK(1), scene.ours) && !paid_for(TASK(2), scene.ours));
    CHECK(!paid_for(NULL, scene.ours));
    CHECK(kheap_tie_task(heap, TASK(1), scene.theirs));
    CHECK(paid_for(TASK(1), scene.theirs) && !paid_for(TASK(1), scene.ours));
    CHECK(kheap_tie_task(heap, TASK(1), NULL) && kheap_tie_task(heap, TASK(2), NULL));
    CHECK(!paid_for(TASK(1), scene.theirs));
    CHECK(kheap_tie_task(heap, TASK(1), scene.ours));
    kheap_forget_task(heap, TASK(1));
    CHECK(!paid_for(TASK(1), scene.ours) && !paid_for(NULL, scene.ours));
}

static kheap_budget_t *budget_for(size_t task)
{
    return task % 2 ? scene.ours : scene.theirs;
}

TEST(so_many_tasks_can_be_tied_and_untying_any_one_makes_room_for_another)
{
    kheap_t *heap = share_a_heap(NO_LIMIT);

    for (size_t task = 0; task < KHEAP_MAX_TIES; task++) {
        CHECK(kheap_tie_task(heap, TASK(task), scene.ours));
    }
    for (size_t task = 0; task < KHEAP_MAX_TIES; task++) {
        CHECK(kheap_tie_task(heap, TASK(task), budget_for(task)));
    }
    for (size_t gone = 0; gone < KHEAP_MAX_TIES; gone++) {
        const size_t next = gone + KHEAP_MAX_TIES;

        CHECK(!kheap_tie_task(heap, TASK(next), budget_for(next)));
        CHECK(paid_for(TASK(gone), budget_for(gone)) && kheap_tie_task(heap, TASK(gone), NULL));
        CHECK(!paid_for(TASK(gone), budget_for(gone)) && !paid_for(TASK(next), budget_for(next)));
        CHECK(kheap_tie_task(heap, TASK(next), budget_for(next)));
        for (size_t task = gone + 1; task <= next; task++) {
            CHECK(paid_for(TASK(task), budget_for(task)));
        }
    }
}

TEST(a_tie_is_for_one_heap_and_needs_a_task_and_a_budget_of_that_heap)
{
    kheap_t *other = kheap_default();
    kheap_t *heap = share_a_heap(0);

    CHECK(!kheap_tie_task(heap, NULL, scene.ours) && !kheap_tie_task(heap, NULL, NULL));
    CHECK(!kheap_tie_task(other, model_task, scene.ours));
    CHECK(kheap_tie_task(heap, model_task, scene.ours) && !kheap_alloc(heap, 8));
    give(other, take(other, 8));
}

static void free_the_block(void)
{
    kheap_free(scene.heap, scene.block);
}

TEST(a_block_that_another_task_frees_is_credited_to_the_budget_that_paid)
{
    kheap_t *heap = share_a_heap(NO_LIMIT);

    CHECK(kheap_tie_task(heap, TASK(1), scene.ours) && kheap_tie_task(heap, TASK(2), scene.theirs));
    run_as(TASK(2), allocate);
    run_as(TASK(1), allocate);
    run_as(TASK(2), free_the_block);
    CHECK(!LIVE(scene.ours) && LIVE(scene.theirs) == price(100));
}

TEST(an_interrupt_is_not_charged_to_the_task_that_it_stopped)
{
    CHECK(kheap_tie_task(share_a_heap(NO_LIMIT), model_task, scene.ours));
    run_in_interrupt(allocate);
    CHECK(scene.block && !LIVE(scene.ours));
    CHECK(paid_for(model_task, scene.ours));
}

/* ---- Freeing all ----------------------------------------------------------------------------- */

TEST(free_all_frees_a_budgets_blocks_and_slots_in_every_region_and_no_others)
{
    kheap_t *heap = share_a_heap(NO_LIMIT);
    char *kept[8];

    CHECK(!kheap_set_apart(heap, 1, true) && !kheap_add_region(heap, test_memory(3072), 3072));
    kheap_pool_t *pool = kheap_pool_create(heap, 8, 1);
    char *slot = stamp(kheap_pool_alloc(pool), 8);

    give(heap, take_small(heap, LARGE_SLOT));
    for (size_t i = 0; i < COUNT(kept); i++) {
        charge(scene.ours, i % 4 ? LARGE_SLOT : 120);
        kept[i] = i % 2 ? take(heap, LARGE_SLOT) : charge(scene.theirs, LARGE_SLOT);
    }
    CHECK(kheap_region_realloc(heap, charge(scene.ours, 8), 1, 64, 100));
    CHECK_EQ(kheap_budget_free_all(scene.ours), COUNT(kept) + 1);
    CHECK(!LIVE(scene.ours) && !kheap_budget_free_all(scene.ours));
    CHECK_EQ(LIVE(scene.theirs), COUNT(kept) / 2 * price(LARGE_SLOT));
    for (size_t i = 0; i < COUNT(kept); i++) {
        CHECK(has_stamp(kept[i], LARGE_SLOT, kept[i]));
    }
    CHECK(has_stamp(slot, 8, slot) && STATS(heap)->used_blocks == COUNT(kept) + 1);
    charge(scene.ours, 8);
}

TEST(free_all_empties_a_heap_that_one_budget_has_filled)
{
    kheap_t *heap = share_a_heap(NO_LIMIT);
    size_t count = 0;

    give(heap, take_small(heap, SMALL_SLOT));
    while (kheap_budget_alloc(scene.ours, count % 9 ? SMALL_SLOT : 150)) {
        count++;
    }
    CHECK_EQ(kheap_budget_free_all(scene.ours), count);
    CHECK_EQ(LIVE(scene.ours), 0);
    check_as_new(heap);
}

TEST(free_all_stops_at_damage)
{
    kheap_t *heap = share_a_heap(NO_LIMIT);
    char *row[4];

    CHECK(kheap_tie_task(heap, model_task, scene.ours));
    take_row(heap, row, COUNT(row), 256);
    poke(row[2] + payload(256), 'x', 256 - payload(256));
    CHECK_EQ(kheap_budget_free_all(scene.ours), 2);
    CHECK_EQ(LIVE(scene.ours), 2 * price(payload(256)));
}

/* ---- Overruns -------------------------------------------------------------------------------- */

TEST(a_block_whose_overrun_hides_who_paid_is_refused_and_no_budget_is_credited)
{
    static const uint8_t bytes[] = {0, 'x', 1, 0xff};
    kheap_t *heap = share_a_heap(NO_LIMIT);

    for (size_t i = 0; i < COUNT(bytes); i++) {
        char *block = charge(scene.ours, payload(256));

        poke(block + payload(256), bytes[i], KHEAP_CALLERS ? 5 : 1);
        kheap_free(heap, block);
        CHECK_EQ(claim_fault()->kind, KHEAP_OVERRUN);
        CHECK(!kheap_realloc(heap, block, 8));
        CHECK_EQ(claim_fault()->kind, KHEAP_OVERRUN);
    }
    CHECK(LIVE(scene.ours) == COUNT(bytes) * price(payload(256)) && !LIVE(scene.theirs));
}

/* Gives where the label of a new block has its budget. The next byte is the padding. */
static HELPER char *new_label(void)
{
    if (KHEAP_DEBUG) {
        SKIP("the debug build has guards in place of labels");
    }
    share_a_heap(NO_LIMIT);
    scene.block = charge(scene.ours, payload(128));
    return scene.block + 128 - 2 * sizeof(uint32_t);
}

TEST(a_label_with_more_padding_than_its_block_has_bytes_is_refused)
{
    poke(new_label() + 1, 200, 1);
    CHECK(!kheap_realloc(scene.heap, scene.block, 500));
    expect_fault(KHEAP_OVERRUN, scene.block);
    CHECK_EQ(LIVE(scene.ours), price(payload(128)));
    CHECK_LE(STATS(scene.heap)->used_bytes, 128);
}

TEST(a_label_that_names_the_wrong_budget_cannot_take_that_below_0)
{
    char *label = new_label();
    uint8_t ours = 0;

    while (!is_all(label, ours, 1)) {
        ours++;
    }
    poke(label, ours + 1, 1);
    charge(scene.theirs, 8);
    give(scene.heap, scene.block);
    CHECK_LE(LIVE(scene.theirs), price(8));
    charge(scene.theirs, 8);
}

/* ---- Reports --------------------------------------------------------------------------------- */

static HELPER void dump(void)
{
    clear_transcript();
    kheap_dump(scene.heap, record_report, NULL);
}

TEST(a_dump_shows_each_budget_and_says_whether_a_budget_or_the_heap_ran_out)
{
    kheap_t *heap = share_a_heap(512);

    start_transcript(TRANSCRIPT_SIZE);
    give(heap, charge(scene.ours, 312));
    charge(scene.ours, 120);
    CHECK(!kheap_budget_alloc(scene.ours, 400));
    dump();
    CHECK(comes_later("budget ours: live 128, limit 512\nkh|   peak 320, failures 1\n"));
    CHECK(comes_next("kh| budget theirs: live 0, limit %zu\nkh|   peak 0, failures 0\n", NO_LIMIT));
    CHECK(comes_next("kh| last failure: size 400, "));
    CHECK(comes_later(", over budget\nkh|   budget ours\n"));
    CHECK(!kheap_budget_alloc(scene.theirs, 50000));
    dump();
    CHECK(comes_later("last failure: size 50000, ") && comes_later(", exhausted\n"));
    CHECK_EQ(whole_reports(), 2);
}

TEST(a_verbose_dump_says_who_paid_for_each_block)
{
    kheap_t *heap = share_a_heap(NO_LIMIT);
    void *paid = charge(scene.theirs, 200);
    void *unpaid = take(heap, 200);

    start_transcript(2 * TRANSCRIPT_SIZE);
    kheap_dump_verbose(heap, record_report, NULL);
    CHECK(comes_later("used %p 200", paid) && comes_later("    in budget theirs\n"));
    CHECK(comes_later("used %p 200", unpaid) && !comes_later("in budget"));
}

static HELPER void type(kheap_console_t *console, const char *keys)
{
    for (; *keys; keys++) {
        kheap_console_feed(console, *keys);
    }
}

TEST(the_console_shows_the_budgets_and_restarts_their_peaks)
{
    kheap_t *heap = share_a_heap(512);
    kheap_console_t console;

    start_transcript(TRANSCRIPT_SIZE);
    kheap_console_init(&console, heap, NULL, record_text, NULL);
    give(heap, charge(scene.ours, 312));
    charge(scene.ours, 120);
    type(&console, "stats\nreset_peak\nstats\n");
    CHECK(comes_later("budget ours: live 128, limit 512\n  peak 320, failures 0\nbudget theirs"));
    CHECK(comes_later("budget ours: live 128, limit 512\n  peak 128, failures 0\nbudget theirs"));
}

#if RECORDS_CALLERS

TEST(a_leak_report_has_a_budgets_blocks_since_the_mark_with_their_size_and_caller)
{
    kheap_t *heap = share_a_heap(NO_LIMIT);
    kheap_owner_t owner;

    charge(scene.ours, 77);
    kheap_mark(heap);
    char *block = charge(scene.ours, 333);

    CHECK_EQ(kheap_owner(heap, block, &owner), KHEAP_IN_LIVE_BLOCK);
    CHECK_EQ(owner.facts.size, 333);
    CHECK_LE((uintptr_t)owner.facts.allocated_by - (uintptr_t)charge, 200);
    start_transcript(TRANSCRIPT_SIZE);
    kheap_leaks(heap, record_report, NULL);
    CHECK(comes_later("bytes 333, blocks 1, callers 1"));
    CHECK_EQ(kheap_budget_free_all(scene.ours), 2);
}

#endif

#endif
