/* The events that a watcher sees. */
#include "transcript.h"

#if KHEAP_WATCH || KHEAP_DEBUG

static struct {
    kheap_t *heap;
    kheap_event_t last;
    size_t events;
    void (*inside)(void); /* what the watcher does at its next event */
    char *other;
} scene;

static void watch(void *context, kheap_t *heap, const kheap_event_t *event)
{
    void (*inside)(void) = scene.inside;

    CHECK(context == &scene && heap == scene.heap);
    scene.last = *event;
    scene.events++;
    scene.inside = NULL;
    if (inside) {
        inside();
    }
}

static HELPER kheap_t *watched(kheap_t *heap)
{
    scene.heap = heap;
    scene.events = 0;
    scene.inside = NULL;
    kheap_watch(heap, watch, &scene);
    return heap;
}

/* Checks that there was exactly one event since the last call. */
static HELPER void expect(kheap_event_kind_t kind, const void *old_block, const void *block,
                          size_t size, size_t alignment)
{
    CHECK_EQ(scene.events, 1);
    CHECK_EQ(scene.last.kind, kind);
    CHECK_EQ(scene.last.old_block, old_block);
    CHECK_EQ(scene.last.block, block);
    CHECK_EQ(scene.last.size, size);
    CHECK_EQ(scene.last.alignment, alignment);
    CHECK(scene.last.caller);
    scene.events = 0;
}

TEST(the_watcher_sees_each_way_to_allocate)
{
    kheap_t *heap = watched(new_heap(HEAP_SIZE));

    expect(KHEAP_ALLOCATED, NULL, kheap_alloc(heap, 101), 101, ALIGNMENT);
    expect(KHEAP_ALLOCATED, NULL, kheap_calloc(heap, 3, 7), 21, ALIGNMENT);
    expect(KHEAP_ALLOCATED, NULL, kheap_realloc(heap, NULL, 5), 5, ALIGNMENT);
    expect(KHEAP_ALLOCATED, NULL, kheap_aligned_alloc(heap, 64, 30), 30, 64);
    expect(KHEAP_ALLOCATED, NULL, kheap_aligned_alloc(heap, 2, 31), 31, ALIGNMENT);
    expect(KHEAP_ALLOCATED, NULL, kheap_region_alloc(heap, 0, 32, 40), 40, 32);
#if KHEAP_BUDGETS
    kheap_budget_t *budget = kheap_budget_create(heap, "watched", 100);

    expect(KHEAP_ALLOCATED, NULL, kheap_budget_alloc(budget, 60), 60, ALIGNMENT);
    expect(KHEAP_FAILED, NULL, kheap_budget_alloc(budget, 61), 61, ALIGNMENT);
    CHECK_EQ(kheap_budget_free_all(budget), 1);
    expect(KHEAP_FREED, scene.last.old_block, NULL, 60, ALIGNMENT);
#endif
}

TEST(the_watcher_sees_the_default_heaps_calls)
{
    watched(kheap_default());
    char *block = kmalloc(20);

    expect(KHEAP_ALLOCATED, NULL, block, 20, ALIGNMENT);
    char *resized = krealloc(block, 21);
    const size_t usable = kheap_usable_size(scene.heap, resized);

    expect(KHEAP_RESIZED, block, resized, 21, ALIGNMENT);
    kfree(resized);
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it is not read */
    expect(KHEAP_FREED, resized, NULL, usable, ALIGNMENT);
    kheap_watch(scene.heap, NULL, NULL);
    kfree(kmalloc(20));
    CHECK_EQ(scene.events, 0);
}

TEST(a_resize_is_one_event_whether_the_block_stays_slides_or_moves)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[5];

    take_row(heap, row, COUNT(row), 256);
    give(heap, row[0]);
    watched(heap);
    expect(KHEAP_RESIZED, row[1], kheap_realloc(heap, row[1], 300), 300, ALIGNMENT);
    expect(KHEAP_RESIZED, row[3], kheap_aligned_realloc(heap, row[3], 128, 700), 700, 128);
    expect(KHEAP_RESIZED, row[4], kheap_realloc(heap, row[4], 100), 100, ALIGNMENT);
    CHECK(!kheap_realloc(heap, row[2], 0));
    expect(KHEAP_FREED, row[2], NULL, payload(256), ALIGNMENT);
}

static bool ask_for_a_retry(void *context, kheap_t *heap, size_t size)
{
    (void)context, (void)heap, (void)size;
    CHECK_EQ(scene.events, 0);
    return true;
}

TEST(a_failed_request_is_one_event_after_the_hook_has_had_its_try)
{
    static const kheap_hooks_t hooks = {.on_out_of_memory = ask_for_a_retry};
    kheap_t *heap = new_heap(2048);
    char *block = take(heap, 10);

    kheap_set_hooks(watched(heap), &hooks);
    expect(KHEAP_FAILED, NULL, kheap_alloc(heap, 3000), 3000, ALIGNMENT);
    expect(KHEAP_FAILED, block, kheap_realloc(heap, block, 3001), 3001, ALIGNMENT);
    expect(KHEAP_FAILED, NULL, kheap_aligned_alloc(heap, 64, SIZE_MAX), SIZE_MAX, 64);
}

TEST(misuse_and_calls_that_do_nothing_are_no_events)
{
    kheap_t *heap = new_heap(2048);
    char *block = take(heap, 100);

    give(heap, block);
    watched(heap);
    kheap_free(heap, NULL);
    CHECK(!kheap_alloc(heap, 0) && !kheap_realloc(heap, NULL, 0));
    kheap_free(heap, block);
    claim_fault();
    CHECK(!kheap_realloc(heap, block, 8));
    claim_fault();
    CHECK(!kheap_aligned_alloc(heap, 3, 8));
    claim_fault();
    CHECK_EQ(scene.events, 0);
}

TEST(a_reserved_pool_is_watched_as_one_block)
{
    kheap_t *heap = watched(new_heap(HEAP_SIZE));
    kheap_pool_t *pool = kheap_pool_create(heap, 40, 3);

    CHECK_LE(3 * 40, scene.last.size);
    expect(KHEAP_ALLOCATED, NULL, pool, scene.last.size, ALIGNMENT);
    kheap_pool_free(pool, kheap_pool_alloc(pool));
    CHECK_EQ(kheap_pool_destroy(pool), KHEAP_OK);
    CHECK_LE(3 * 40, scene.last.size);
    expect(KHEAP_FREED, pool, NULL, scene.last.size, ALIGNMENT);
}

static HELPER void *allocate_here(void)
{
    void *block = kheap_alloc(scene.heap, 8);

    CHECK(block);
    return block;
}

TEST(an_event_has_the_return_address_of_its_call)
{
    watched(new_heap(2048));
    allocate_here();
    CHECK_LE((uintptr_t)scene.last.caller - (uintptr_t)allocate_here, 200);
}

static void take_the_same_size(void)
{
    scene.other = take(scene.heap, payload(256));
    CHECK(scene.last.kind == KHEAP_ALLOCATED && scene.last.block == scene.other);
}

TEST(the_watchers_own_calls_are_watched_and_cannot_get_an_address_that_it_is_told_of)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[5];

    take_row(heap, row, COUNT(row), 256);
    watched(heap);
    scene.inside = take_the_same_size;
    kheap_free(heap, row[1]);
    CHECK(scene.events == 2 && scene.other != row[1]);
    take_the_same_size();
    scene.inside = take_the_same_size;
    CHECK(has_stamp(kheap_realloc(heap, row[3], 900), payload(256), row[3]));
    CHECK(scene.events == 5 && scene.other != row[3]);
    survey(heap);
}

#if KHEAP_BUDGETS

static kheap_budget_t *session;

static void end_the_session(void)
{
    CHECK_EQ(kheap_budget_free_all(session), 1);
}

TEST(a_watcher_that_frees_all_of_a_budget_does_not_find_the_block_that_is_being_freed)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    session = kheap_budget_create(heap, "session", 1000);
    char *block = kheap_budget_alloc(session, 100);

    CHECK(kheap_budget_alloc(session, 100));
    watched(heap);
    scene.inside = end_the_session;
    kheap_free(heap, block);
    CHECK_EQ(scene.events, 2);
    check_as_new(heap);
}

#endif

static void stop_watching(void)
{
    kheap_watch(scene.heap, NULL, NULL);
}

TEST(a_watcher_may_end_the_watch_and_the_free_goes_on)
{
    kheap_t *heap = new_heap(2048);
    char *block = take(heap, 100);

    watched(heap);
    scene.inside = stop_watching;
    kheap_free(heap, block);
    check_as_new(heap);
    CHECK_EQ(scene.events, 1);
}

TEST(a_trace_and_a_watcher_work_side_by_side)
{
    kheap_t *heap = watched(new_heap(2048));

    start_transcript(TRANSCRIPT_SIZE);
    kheap_trace(heap, record_line, NULL);
    expect(KHEAP_FAILED, NULL, kheap_alloc(heap, 3000), 3000, ALIGNMENT);
    CHECK(comes_later(" x 3000"));
    CHECK_EQ(kheap_shrink_region(heap, 0, 48), KHEAP_OK);
    CHECK(comes_later(" g %p 2000", (void *)heap));
    kheap_trace(heap, NULL, NULL);
    expect(KHEAP_ALLOCATED, NULL, kheap_alloc(heap, 8), 8, ALIGNMENT);
}

#endif
