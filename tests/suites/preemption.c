/* Another task runs at one chosen unlock of a call, and each unlock is chosen in turn. The lock
 * also requires of every other suite that it is never nested. */
#include "debug/kh_steps.h"
#include "support.h"

#if KHEAP_LOCK == KHEAP_LOCK_USER

#define JUNK 0xa5
#define BANK ((size_t)1024)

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

    scene.memory = test_memory(HEAP_SIZE + KHEAP_MAX_REGIONS * BANK);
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
