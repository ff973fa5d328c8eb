/* Another task runs at one chosen unlock of a call, and each unlock is chosen in turn. The lock
 * also requires of every other suite that it is never nested. */
#include "contexts.h"
#include "debug/kh_steps.h"
#include "power.h"

#if KHEAP_LOCK == KHEAP_LOCK_USER

#define JUNK 0xa5
#define BANK ((size_t)(KHEAP_MIN_REGION <= 1024 ? 1024 : 2048))

static struct {
    kheap_t *heap;
    char *memory;
    char *row[5];
    kheap_error_t other_result;
    kheap_pool_t *pool;
    void (*other_task)(void);
    size_t unlocks_left;
    void (*before_lock)(void); /* runs once */
    const char *watched;       /* a block that must not be wiped while the lock is held */
    bool was_whole;
    bool is_locked;
    void *after_deletion[5];
} scene;

uintptr_t kheap_lock(kheap_t *heap)
{
    void (*before_lock)(void) = scene.before_lock;

    (void)heap;
    CHECK(!scene.is_locked);
    if (before_lock) {
        scene.before_lock = NULL;
        before_lock();
    }
    scene.is_locked = true;
    scene.was_whole = scene.watched && !is_all(scene.watched, 0, 1);
    return 0;
}

void kheap_unlock(kheap_t *heap, uintptr_t state)
{
    (void)heap;
    (void)state;
    CHECK(scene.is_locked);
    scene.is_locked = false;
    CHECK(!scene.was_whole || !is_all(scene.watched, 0, 1));
    if (scene.unlocks_left && --scene.unlocks_left == 0) {
        scene.other_task();
    }
}

/* `race` makes its call between start_race and end_race, and gives what the latter does. */
static HELPER void try_each_unlock(bool (*race)(size_t unlock), void (*other_task)(void))
{
    size_t unlock = 0;

    scene.memory = switchable_memory(HEAP_SIZE + KHEAP_MAX_REGIONS * BANK, HEAP_SIZE);
    scene.other_task = other_task;
    scene.watched = NULL;
    do {
        scene.unlocks_left = 0;
        poke(scene.memory + HEAP_SIZE, JUNK, KHEAP_MAX_REGIONS * BANK);
        scene.heap = heap_in(scene.memory, HEAP_SIZE);
        take_row(scene.heap, scene.row, COUNT(scene.row), 512);
    } while (race(++unlock));
    CHECK_LE(2, unlock);
}

static void start_race(size_t unlock)
{
    scene.unlocks_left = unlock;
}

/* Gives whether the other task ran. */
static bool end_race(void)
{
    const bool has_run = !scene.unlocks_left;

    scene.unlocks_left = 0;
    survey(scene.heap);
    return has_run;
}

static char *bank(size_t number)
{
    return scene.memory + HEAP_SIZE + number * BANK;
}

/* ---- Regions --------------------------------------------------------------------------------- */

static void take_the_last_place(void)
{
    scene.other_result = kheap_add_region(scene.heap, bank(0), BANK);
}

static bool race_for_the_last_place(size_t unlock)
{
    for (size_t number = 2; number < KHEAP_MAX_REGIONS; number++) {
        CHECK_EQ(kheap_add_region(scene.heap, bank(number), BANK), KHEAP_OK);
    }
    start_race(unlock);
    const kheap_error_t result = kheap_add_region(scene.heap, bank(1), BANK);

    if (!end_race()) {
        return false;
    }
    CHECK(!result != !scene.other_result);
    CHECK_EQ(result | scene.other_result, KHEAP_TOO_MANY_REGIONS);
    CHECK(is_all(bank(result ? 1 : 0), JUNK, BANK));
    return true;
}

TEST(of_two_regions_that_race_for_the_last_place_one_is_refused_untouched)
{
    try_each_unlock(race_for_the_last_place, take_the_last_place);
}

static void add_overlapping_memory(void)
{
    CHECK_EQ(kheap_add_region(scene.heap, bank(2), 2 * BANK), KHEAP_REGION_OVERLAP);
    CHECK_EQ(kheap_grow_region(scene.heap, bank(0), 2 * BANK), KHEAP_REGION_OVERLAP);
    CHECK(is_all(bank(0), JUNK, BANK) && is_all(bank(3), JUNK, BANK));
}

/* The region that is being added is either there, or has no room yet. */
static void use_every_region(void)
{
    kheap_stats_t stats;

    check_largest_free(scene.heap);
    kheap_free(scene.heap, kheap_region_alloc(scene.heap, 1, 64, 100));
    CHECK_EQ(kheap_region_stats(scene.heap, 1, &stats), KHEAP_OK);
    CHECK_LE(stats.free_bytes, stats.total_bytes);
    kheap_dump_verbose(scene.heap, NULL, NULL);
    CHECK(kheap_grow_region(scene.heap, bank(3), BANK) <= KHEAP_BAD_REGION);
    CHECK_EQ(kheap_add_region(scene.heap, bank(5), BANK), KHEAP_OK);
    take_all(scene.heap);
}

static bool add_a_region(size_t unlock)
{
    start_race(unlock);
    CHECK_EQ(kheap_add_region(scene.heap, bank(1), 2 * BANK), KHEAP_OK);
    return end_race();
}

TEST(memory_that_overlaps_a_region_which_is_being_added_is_refused_untouched)
{
    try_each_unlock(add_a_region, add_overlapping_memory);
}

TEST(every_call_works_while_a_region_is_being_added)
{
    try_each_unlock(add_a_region, use_every_region);
}

/* ---- Statistics, checks and dumps ------------------------------------------------------------ */

static void check_stats_add_up(void)
{
    kheap_stats_t stats;

    kheap_stats(scene.heap, &stats);
    CHECK_LE(stats.used_bytes, stats.peak_bytes);
    CHECK_LE(stats.peak_bytes, stats.total_bytes);
    CHECK_LE(stats.used_bytes + stats.free_bytes, stats.total_bytes);
    CHECK_LE(stats.largest_free, stats.total_bytes);
    CHECK_EQ(stats.used_bytes + stats.free_bytes + stats.overhead_bytes, stats.total_bytes);
    CHECK_LE(kheap_min_free_bytes(scene.heap), stats.total_bytes);
}

static void reset_the_peak_and_look(void)
{
    check_stats_add_up();
    empty_quarantine(scene.heap);
    kheap_reset_peak(scene.heap);
    survey(scene.heap);
    CHECK_EQ(kheap_min_free_bytes(scene.heap), kheap_free_bytes(scene.heap));
}

static bool slide_and_move(size_t unlock)
{
    give(scene.heap, scene.row[0]);
    start_race(unlock);
    CHECK(has_stamp(kheap_realloc(scene.heap, scene.row[1], 640), payload(512), scene.row[1]));
    CHECK(has_stamp(kheap_realloc(scene.heap, scene.row[3], 900), payload(512), scene.row[3]));
    return end_race();
}

TEST(the_statistics_add_up_at_any_moment_of_a_realloc)
{
    try_each_unlock(slide_and_move, reset_the_peak_and_look);
}

static void free_the_neighbour(void)
{
    give(scene.heap, scene.row[2]);
    CHECK(kheap_grow_region(scene.heap, bank(0), BANK) == KHEAP_OK);
}

static bool slide(size_t unlock)
{
    give(scene.heap, scene.row[0]);
    start_race(unlock);
    CHECK(has_stamp(kheap_realloc(scene.heap, scene.row[1], 640), payload(512), scene.row[1]));
    return end_race();
}

TEST(a_sliding_block_survives_a_free_next_to_it_and_a_move_of_the_tables)
{
    try_each_unlock(slide, free_the_neighbour);
}

static void underrun_the_moving_block(void)
{
    poke(scene.row[1] - KH_FRONT, 0x7f, KH_FRONT);
}

static bool move_despite_damage(size_t unlock)
{
    start_race(unlock);
    kheap_realloc(scene.heap, scene.row[1], 900);
    const bool has_run = !scene.unlocks_left;

    scene.unlocks_left = 0;
    for (size_t i = 2; i < COUNT(scene.row); i++) {
        CHECK(has_stamp(scene.row[i], payload(512), scene.row[i]));
    }
    return has_run;
}

TEST(a_debug_record_that_is_hit_during_a_move_leads_to_no_write_beyond_its_block)
{
    if (!KHEAP_DEBUG) {
        SKIP("only the debug build has a record in front of a block");
    }
    try_each_unlock(move_despite_damage, underrun_the_moving_block);
}

static bool be_deleted_at_the_rows_end(void *context, const kheap_block_t *block)
{
    (void)context;
    if (block->address == scene.row[COUNT(scene.row) - 1]) {
        __builtin_longjmp(scene.after_deletion, 1);
    }
    return true;
}

/* A walk that never ends leaves the heap's cursor ahead of the walk that was interrupted. */
static HELPER void free_and_overtake(void)
{
    give(scene.heap, take(scene.heap, 300));
    if (!__builtin_setjmp(scene.after_deletion)) {
        kheap_walk(scene.heap, be_deleted_at_the_rows_end, NULL);
    }
}

static bool count_used(void *count, const kheap_block_t *block)
{
    *(size_t *)count += block->used;
    return true;
}

static bool count_the_row(size_t unlock)
{
    size_t count = 0;

    start_race(unlock);
    CHECK_EQ(kheap_walk(scene.heap, count_used, &count), KHEAP_OK);
    CHECK_EQ(count, COUNT(scene.row));
    return end_race();
}

TEST(a_walk_that_another_overtakes_misses_no_block)
{
    try_each_unlock(count_the_row, free_and_overtake);
}

static void move_everything_up(void)
{
    CHECK_EQ(kheap_grow_region(scene.heap, bank(0), 3 * BANK + 40), KHEAP_OK);
    for (size_t i = 0; i < COUNT(scene.row); i++) {
        give(scene.heap, scene.row[i]);
    }
    take_all(scene.heap);
}

static void delete_the_task(void)
{
    __builtin_longjmp(scene.after_deletion, 1);
}

static HELPER bool look_inside(size_t unlock)
{
    CHECK(kheap_pool_alloc(kheap_pool_create(scene.heap, 8, RECORDS_CALLERS ? 4 : 20)));
    take_slot(scene.heap, LARGE_SLOT);
    kheap_free(scene.heap, take(scene.heap, 100)); /* these two may wait in a quarantine */
    kheap_free(scene.heap, take(scene.heap, 100));
    start_race(unlock);
    if (!__builtin_setjmp(scene.after_deletion)) {
        check_stats_add_up();
        CHECK_EQ(kheap_check(scene.heap), KHEAP_OK);
    }
    const bool has_run = end_race();

    give_all(scene.heap);
    CHECK_EQ(STATS(scene.heap)->used_blocks, 1);
    return has_run;
}

TEST(statistics_and_checks_hold_while_the_region_grows_and_all_its_blocks_change)
{
    try_each_unlock(look_inside, move_everything_up);
}

TEST(a_task_may_be_deleted_between_any_two_steps_of_a_check)
{
    try_each_unlock(look_inside, delete_the_task);
}

/* ---- Giving memory back ---------------------------------------------------------------------- */

#define LOAN      ((size_t)8192) /* region 1, with another behind it */
#define HALF_LOAN (LOAN / 2)

static struct {
    void (*call)(void);
    char *blocks[4];
    kheap_pool_t *pool;
    size_t powered; /* so many of its bytes are the heap's */
} loan;

static char *loan_start(void)
{
    return bank(0) + HALF_LOAN;
}

static void power_down_from(size_t offset)
{
    power_down(loan_start() + offset, LOAN - offset);
    loan.powered = offset;
}

/* It has a block, a hole, and in its second half a slab, a reserved pool and a freed block. */
static HELPER void fill_the_loan(void)
{
    kheap_t *heap = scene.heap;

    take_all(heap);
    CHECK_EQ(kheap_add_region(heap, loan_start(), LOAN), KHEAP_OK);
    CHECK_EQ(kheap_add_region(heap, loan_start() + LOAN, 2048), KHEAP_OK);
    kheap_reset_peak(heap);
    loan.blocks[0] = take(heap, 300);
    char *gap = take(heap, payload(4096));

    loan.blocks[1] = take_small(heap, LARGE_SLOT);
    loan.blocks[2] = take(heap, 200);
    loan.blocks[3] = take(heap, 200);
    loan.pool = kheap_pool_create(heap, 8, 3);
    CHECK(loan.pool && kheap_region_alloc(heap, 2, 1, 100));
    give(heap, gap);
    kheap_free(heap, loan.blocks[2]);
    loan.blocks[2] = NULL;
    loan.powered = LOAN;
}

static void free_the_loan_from(size_t first)
{
    for (size_t i = first; i < COUNT(loan.blocks); i++) {
        kheap_free(scene.heap, loan.blocks[i]);
    }
    CHECK_EQ(kheap_pool_destroy(loan.pool), KHEAP_OK);
}

static void remove_the_loan(void)
{
    free_the_loan_from(0);
    CHECK_EQ(kheap_remove_region(scene.heap, 1), KHEAP_OK);
    power_down_from(0);
}

static void shrink_the_loan(void)
{
    free_the_loan_from(1);
    CHECK_EQ(kheap_shrink_region(scene.heap, 1, HALF_LOAN), KHEAP_OK);
    power_down_from(HALF_LOAN);
}

/* The new region has the old one's number and address, but not its size or its blocks. */
static void replace_the_loan(void)
{
    remove_the_loan();
    power_up(loan_start(), HALF_LOAN);
    loan.powered = HALF_LOAN;
    CHECK_EQ(kheap_add_region(scene.heap, loan_start(), HALF_LOAN), KHEAP_OK);
    take(scene.heap, 700);
    take(scene.heap, 100);
}

/* Gives whether the other task ran, and checks that nothing touched what it gave back. */
static HELPER bool race_on_the_loan(size_t unlock)
{
    start_race(unlock);
    loan.call();
    const bool has_run = end_race();

    power_up(loan_start() + loan.powered, LOAN - loan.powered);
    return has_run;
}

static bool call_on_a_loan(size_t unlock)
{
    fill_the_loan();
    return race_on_the_loan(unlock);
}

static HELPER void give_back_during(void (*call)(void))
{
    loan.call = call;
    try_each_unlock(call_on_a_loan, remove_the_loan);
    try_each_unlock(call_on_a_loan, shrink_the_loan);
    try_each_unlock(call_on_a_loan, replace_the_loan);
}

static bool count_the_last_region(void *count, const kheap_block_t *block)
{
    CHECK_LE(block->size, LOAN);
    *(size_t *)count += block->used && (char *)block->address > loan_start() + LOAN;
    return true;
}

static void walk_to_the_last_region(void)
{
    size_t count = 0;

    CHECK_EQ(kheap_walk(scene.heap, count_the_last_region, &count), KHEAP_OK);
    CHECK_EQ(count, 1);
}

TEST(a_walk_leaves_memory_that_is_given_back_alone_and_goes_on_with_the_next_region)
{
    give_back_during(walk_to_the_last_region);
}

static void check_the_heap(void)
{
    CHECK_EQ(kheap_check(scene.heap), KHEAP_OK);
}

TEST(a_check_finds_no_damage_while_memory_is_given_back)
{
    give_back_during(check_the_heap);
}

static void take_statistics(void)
{
    kheap_stats_t stats;

    check_stats_add_up();
    CHECK_EQ(kheap_region_stats(scene.heap, 1, &stats), KHEAP_OK);
    CHECK_LE(stats.used_bytes + stats.free_bytes, stats.total_bytes);
    CHECK_LE(stats.total_bytes, LOAN);
}

TEST(the_statistics_add_up_while_memory_is_given_back)
{
    give_back_during(take_statistics);
}

static void look_for_the_verdict(void *count, const char *text, size_t length)
{
    static const char verdict[] = "kh| check: ok\n";
    size_t same = 0;

    while (same < length && text[same] == verdict[same]) {
        same++;
    }
    *(size_t *)count += same == length;
}

static void dump_the_heap(void)
{
    size_t count = 0;

    kheap_dump_verbose(scene.heap, look_for_the_verdict, &count);
    CHECK_EQ(count, 1);
}

TEST(a_dump_ends_and_reports_no_damage_while_memory_is_given_back)
{
    give_back_during(dump_the_heap);
}

#if RECORDS_CALLERS || KHEAP_WATCH

static void count_lines(void *count, const char *text, size_t length)
{
    CHECK_EQ(text[length - 1], '\n');
    ++*(size_t *)count;
}

static void write_other_reports(void)
{
    size_t lines = 0;

#if RECORDS_CALLERS
    kheap_leaks(scene.heap, count_lines, &lines);
#endif
#if KHEAP_WATCH || KHEAP_DEBUG
    kheap_trace(scene.heap, count_lines, &lines);
    kheap_trace(scene.heap, NULL, NULL);
#endif
    CHECK_LE(3, lines);
}

TEST(a_leak_report_and_the_start_of_a_trace_end_while_memory_is_given_back)
{
    give_back_during(write_other_reports);
}

#endif

static void try_to_remove_the_loan(void)
{
    if (kheap_remove_region(scene.heap, 1) == KHEAP_OK) {
        power_down_from(0);
    }
}

static void move_the_last_block_out(void)
{
    char *block = loan.blocks[0];

    CHECK(has_stamp(kheap_region_realloc(scene.heap, block, 2, 1, 400), 300, block));
}

static void free_the_last_block(void)
{
    kheap_free(scene.heap, loan.blocks[0]);
}

static HELPER bool call_on_the_last_block(size_t unlock)
{
    fill_the_loan();
    free_the_loan_from(1);
    const bool has_run = race_on_the_loan(unlock);

    CHECK_EQ(kheap_remove_region(scene.heap, 1), loan.powered ? KHEAP_OK : KHEAP_BAD_REGION);
    return has_run;
}

TEST(a_region_is_in_use_until_the_call_that_takes_its_last_block_away_is_done_with_it)
{
    loan.call = move_the_last_block_out;
    try_each_unlock(call_on_the_last_block, try_to_remove_the_loan);
    loan.call = free_the_last_block;
    try_each_unlock(call_on_the_last_block, try_to_remove_the_loan);
}

static void ask_for_the_loan(void)
{
    const char *block = kheap_region_alloc(scene.heap, 1, 64, 100);

    CHECK_EQ(!block, !loan.powered);
}

static bool call_on_an_empty_loan(size_t unlock)
{
    CHECK_EQ(kheap_add_region(scene.heap, loan_start(), LOAN), KHEAP_OK);
    loan.powered = LOAN;
    return race_on_the_loan(unlock);
}

TEST(of_a_request_for_a_region_and_its_removal_exactly_one_succeeds)
{
    loan.call = ask_for_the_loan;
    try_each_unlock(call_on_an_empty_loan, try_to_remove_the_loan);
}

static bool note_the_growth(void *growth, kheap_t *heap, const kheap_shortage_t *shortage)
{
    (void)heap;
    *(size_t *)growth = shortage->growth;
    return false;
}

/* A region that has no blocks yet cannot be given back or grown. */
static void use_the_new_calls(void)
{
    static size_t growth;
    static const kheap_shortage_hooks_t hooks = {.on_shortage = note_the_growth,
                                                 .context = &growth};
    const kheap_error_t shrinking = kheap_shrink_region(scene.heap, 1, 64);

    kheap_set_shortage_hooks(scene.heap, &hooks);
    CHECK(!kheap_region_alloc(scene.heap, 1, 1, 2 * BANK));
    CHECK_EQ(shrinking, growth ? KHEAP_OK : KHEAP_BAD_REGION);
    CHECK(growth || kheap_remove_region(scene.heap, 1) == KHEAP_BAD_REGION);
    CHECK_EQ(kheap_set_apart(scene.heap, 1, true), KHEAP_OK);
}

static bool add_a_region_that_is_set_apart_meanwhile(size_t unlock)
{
    take_all(scene.heap);
    const bool has_run = add_a_region(unlock);

    CHECK_EQ(!kheap_alloc(scene.heap, 100), has_run);
    return has_run;
}

TEST(a_region_that_is_being_added_can_be_set_apart_and_is_not_given_back_half_made)
{
    try_each_unlock(add_a_region_that_is_set_apart_meanwhile, use_the_new_calls);
}

/* ---- Hooks ----------------------------------------------------------------------------------- */

static bool fail_again(void *runs, kheap_t *heap, const kheap_shortage_t *shortage)
{
    ++*(size_t *)runs;
    return kheap_alloc(heap, shortage->size);
}

static void fail_in_another_task(void)
{
    const void *stopped = model_task;

    model_task = TASK(2);
    CHECK(!kheap_alloc(scene.heap, HEAP_SIZE));
    kheap_forget_task(scene.heap, TASK(2));
    model_task = stopped;
}

static bool fail_with_a_hook(size_t unlock)
{
    size_t runs = 0;
    const kheap_shortage_hooks_t hooks = {.on_shortage = fail_again, .context = &runs};

    kheap_set_shortage_hooks(scene.heap, &hooks);
    start_race(unlock);
    CHECK(!kheap_alloc(scene.heap, HEAP_SIZE));
    const bool has_run = end_race();

    CHECK_EQ(runs, 1 + has_run);
    CHECK_EQ(STATS(scene.heap)->failures, 2 * runs);
    return has_run;
}

TEST(a_hook_runs_once_for_each_of_two_tasks_at_any_moment_that_the_second_fails)
{
    try_each_unlock(fail_with_a_hook, fail_in_another_task);
}

/* ---- The watcher ----------------------------------------------------------------------------- */

#if KHEAP_WATCH || KHEAP_DEBUG

static const void *watched_blocks[32];

static const void **entry_of(const void *block)
{
    size_t i = 0;

    while (i < COUNT(watched_blocks) && watched_blocks[i] != block) {
        i++;
    }
    return i < COUNT(watched_blocks) ? &watched_blocks[i] : NULL;
}

static void keep_a_list(void *context, kheap_t *heap, const kheap_event_t *event)
{
    CHECK(context == watched_blocks && heap == scene.heap);
    if (event->kind == KHEAP_FAILED) {
        return;
    }
    CHECK(event->block == event->old_block || !event->block || !entry_of(event->block));
    CHECK(entry_of(event->old_block));
    *entry_of(event->old_block) = event->block;
}

static void take_each_hole(void)
{
    take_all(scene.heap);
}

static bool resize_and_free_in_sight(size_t unlock)
{
    for (size_t i = 0; i < COUNT(watched_blocks); i++) {
        watched_blocks[i] = i < COUNT(scene.row) ? scene.row[i] : NULL;
    }
    kheap_watch(scene.heap, keep_a_list, watched_blocks);
    start_race(unlock);
    kheap_free(scene.heap, scene.row[0]);
    kheap_realloc(scene.heap, scene.row[1], 640);
    kheap_realloc(scene.heap, scene.row[3], 900);
    return end_race();
}

TEST(a_watcher_never_sees_an_address_handed_out_twice)
{
    try_each_unlock(resize_and_free_in_sight, take_each_hole);
}

static void watch_without_a_list(void *context, kheap_t *heap, const kheap_event_t *event)
{
    CHECK(!context && heap == scene.heap && event->size);
}

static void change_the_watcher(void)
{
    kheap_watch(scene.heap, watch_without_a_list, NULL);
}

static void stop_watching(void)
{
    kheap_watch(scene.heap, NULL, NULL);
}

TEST(a_watcher_can_be_changed_or_removed_at_any_moment_of_a_call)
{
    try_each_unlock(resize_and_free_in_sight, change_the_watcher);
    try_each_unlock(resize_and_free_in_sight, stop_watching);
}

#endif

/* ---- Budgets --------------------------------------------------------------------------------- */

#if KHEAP_BUDGETS

static struct {
    kheap_budget_t *ours;
    kheap_budget_t *theirs;
    char *block; /* the other task's */
} shares;

static void open_budgets(size_t limit)
{
    shares.ours = kheap_budget_create(scene.heap, "ours", limit);
    shares.theirs = kheap_budget_create(scene.heap, "theirs", SIZE_MAX);
    shares.block = NULL;
}

static size_t live_bytes(kheap_budget_t *budget)
{
    kheap_budget_stats_t stats;

    kheap_budget_stats(budget, &stats);
    CHECK_LE(stats.live_bytes, stats.peak_bytes);
    CHECK_LE(stats.peak_bytes, stats.limit);
    return stats.live_bytes;
}

static void take_the_last_bytes(void)
{
    shares.block = kheap_budget_alloc(shares.ours, 248);
}

static bool race_for_the_last_bytes(size_t unlock)
{
    open_budgets(512);
    CHECK(kheap_tie_task(scene.heap, model_task, shares.ours));
    start_race(unlock);
    const char *grown = kheap_realloc(scene.heap, kheap_alloc(scene.heap, 248), 504);
    const bool has_run = end_race();

    CHECK(!grown != !shares.block);
    CHECK_EQ(live_bytes(shares.ours), 512);
    return has_run;
}

TEST(of_two_tasks_that_race_for_the_last_bytes_of_a_budget_one_gets_them)
{
    try_each_unlock(race_for_the_last_bytes, take_the_last_bytes);
}

static void untie_and_tie_another(void)
{
    kheap_forget_task(scene.heap, TASK(1));
    CHECK(kheap_tie_task(scene.heap, TASK(3), shares.theirs));
}

static bool allocate_while_tied(size_t unlock)
{
    open_budgets(512);
    CHECK(kheap_tie_task(scene.heap, TASK(1), shares.theirs));
    CHECK(kheap_tie_task(scene.heap, TASK(2), shares.theirs));
    start_race(unlock);
    CHECK(kheap_tie_task(scene.heap, model_task, shares.ours));
    take(scene.heap, 248);
    const bool has_run = end_race();

    CHECK(live_bytes(shares.ours) == 256 && !live_bytes(shares.theirs));
    return has_run;
}

TEST(a_task_pays_its_own_budget_while_the_ties_of_others_change)
{
    try_each_unlock(allocate_while_tied, untie_and_tie_another);
}

/* Each gets every other block of the row, and a few slots. */
static void share_the_row(void)
{
    open_budgets(SIZE_MAX);
    give(scene.heap, take_small(scene.heap, LARGE_SLOT));
    for (size_t i = 0; i < COUNT(scene.row); i++) {
        kheap_budget_t *budget = i % 2 ? shares.theirs : shares.ours;

        give(scene.heap, scene.row[i]);
        scene.row[i] = stamp(kheap_budget_alloc(budget, payload(512)), payload(512));
        CHECK(kheap_budget_alloc(budget, LARGE_SLOT));
    }
}

static void free_all_of_ours(void)
{
    CHECK_EQ(kheap_budget_free_all(shares.ours), 6);
    CHECK_EQ(live_bytes(shares.ours), 0);
}

static void use_their_budget(void)
{
    char *block = kheap_realloc(scene.heap, scene.row[1], 640);

    CHECK(has_stamp(block, payload(512), scene.row[1]));
    kheap_free(scene.heap, scene.row[3]);
    CHECK(kheap_budget_alloc(shares.theirs, 100) && kheap_budget_alloc(shares.theirs, LARGE_SLOT));
    CHECK(kheap_pool_create(scene.heap, 8, 2));
}

static bool expect_only_theirs(void)
{
    const bool has_run = end_race();

    if (has_run) {
        CHECK_EQ(STATS(scene.heap)->used_blocks, 5);
        CHECK_EQ(kheap_budget_free_all(shares.theirs), 5);
        CHECK_EQ(live_bytes(shares.theirs), 0);
    }
    return has_run;
}

static bool free_all_meanwhile(size_t unlock)
{
    share_the_row();
    start_race(unlock);
    free_all_of_ours();
    return expect_only_theirs();
}

static bool use_theirs_meanwhile(size_t unlock)
{
    share_the_row();
    start_race(unlock);
    use_their_budget();
    return expect_only_theirs();
}

TEST(free_all_frees_exactly_its_budgets_blocks_whatever_another_budget_is_doing)
{
    try_each_unlock(free_all_meanwhile, use_their_budget);
    try_each_unlock(use_theirs_meanwhile, free_all_of_ours);
}

static void free_all_behind_the_loan(void)
{
    kheap_budget_free_all(shares.ours);
    CHECK_EQ(live_bytes(shares.ours), 0);
}

static bool free_all_past_a_loan(size_t unlock)
{
    fill_the_loan();
    open_budgets(SIZE_MAX);
    CHECK(kheap_region_realloc(scene.heap, kheap_budget_alloc(shares.ours, 200), 2, 1, 200));
    return race_on_the_loan(unlock);
}

TEST(free_all_goes_on_behind_memory_that_is_given_back)
{
    loan.call = free_all_behind_the_loan;
    try_each_unlock(free_all_past_a_loan, remove_the_loan);
    try_each_unlock(free_all_past_a_loan, shrink_the_loan);
}

#endif

/* ---- Reserved pools -------------------------------------------------------------------------- */

static void destroy_the_pool(void)
{
    scene.other_result = kheap_pool_destroy(scene.pool);
}

/* The other task comes between the first look at the pool and the lock. */
TEST(of_two_tasks_that_destroy_one_pool_the_second_is_refused)
{
    scene.heap = new_heap(HEAP_SIZE);
    scene.pool = kheap_pool_create(scene.heap, 64, 4);
    scene.before_lock = destroy_the_pool;
    CHECK_EQ(kheap_pool_destroy(scene.pool), KHEAP_DOUBLE_FREE);
    CHECK_EQ(scene.other_result, KHEAP_OK);
    expect_fault(KHEAP_DOUBLE_FREE, scene.pool);
    check_as_new(scene.heap);
}

static bool visit_sanely(void *context, const kheap_block_t *block)
{
    (void)context;
    CHECK_LE(block->size, HEAP_SIZE);
    return true;
}

static void walk_and_check(void)
{
    CHECK_EQ(kheap_walk(scene.heap, visit_sanely, NULL), KHEAP_OK);
    CHECK_EQ(kheap_check(scene.heap), KHEAP_OK);
}

static bool live_a_short_life(size_t unlock)
{
    start_race(unlock);
    kheap_pool_t *pool = kheap_pool_create_aligned(scene.heap, 64, 24, 2);

    kheap_pool_free(pool, kheap_pool_alloc(pool));
    CHECK_EQ(kheap_pool_destroy(pool), KHEAP_OK);
    kheap_free(scene.heap, kheap_alloc(scene.heap, 1));
    kheap_free(scene.heap, scene.row[1]);
    return end_race();
}

TEST(a_walk_sees_no_damage_at_any_moment_in_the_life_of_a_pool_or_a_block)
{
    try_each_unlock(live_a_short_life, walk_and_check);
}

/* ---- Wiping ---------------------------------------------------------------------------------- */

TEST(freed_bytes_are_wiped_outside_the_lock)
{
    if (!KHEAP_WIPE) {
        SKIP("this build does not wipe");
    }
    kheap_t *heap = new_heap(HEAP_SIZE);
    kheap_pool_t *pool = kheap_pool_create(heap, 100, 1);
    char *blocks[] = {take(heap, 300), take(heap, 300), kheap_pool_alloc(pool)};

    for (size_t i = 0; i < COUNT(blocks); i++) {
        poke(blocks[i], 1, 100);
        scene.watched = blocks[i] + 64;
        if (i == 2) {
            kheap_pool_free(pool, blocks[i]);
        } else {
            kheap_realloc(heap, blocks[i], 10 * i);
        }
        CHECK(is_all(scene.watched, 0, 1));
        scene.watched = NULL;
    }
}

#endif
