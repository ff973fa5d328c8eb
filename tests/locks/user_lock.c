/* What kheap promises to a KHEAP_LOCK_USER. This one watches how it is used, and can let another
 * user in at every unlock, which is every moment at which an interrupt or a task could get in. */
#include "test.h"
#include "worker.h"

#define HEAP_BYTES (6 * 1024)

static shared_t shared;
static worker_t worker;
static worker_t intruder;

static struct {
    bool is_held;
    kheap_t *heap;
    uintptr_t holds;
    void (*after_unlock)(worker_t *intruder);
    uint32_t intrusions;
    uint32_t callbacks;
} lock;

uintptr_t kheap_lock(kheap_t *heap)
{
    CHECK(!lock.is_held);
    lock.is_held = true;
    lock.heap = heap;
    return ~++lock.holds;
}

static void intrude(void (*action)(worker_t *))
{
    lock.after_unlock = NULL;
    action(&intruder);
    CHECK(!shared.problem);
    lock.intrusions++;
    lock.after_unlock = action;
}

void kheap_unlock(kheap_t *heap, uintptr_t state)
{
    CHECK(lock.is_held);
    CHECK_EQ(heap, lock.heap);
    CHECK_EQ(state, ~lock.holds);
    lock.is_held = false;
    if (lock.after_unlock) {
        intrude(lock.after_unlock);
    }
}

static void start(void)
{
    lock.is_held = false;
    lock.after_unlock = NULL;
    lock.intrusions = lock.callbacks = 0;
    shared_start(&shared, test_memory(HEAP_BYTES), HEAP_BYTES, 2);
    worker_start(&worker, &shared, 1);
    worker_start(&intruder, &shared, 2);
}

static void change(uint32_t count)
{
    for (; count; count--) {
        worker_change(&worker);
        CHECK(!lock.is_held);
    }
}

static void make_every_call(uint32_t changes)
{
    for (uint32_t view = 0; view < WORKER_VIEWS; view++) {
        change(changes / WORKER_VIEWS);
        worker_view(&worker, view);
        CHECK(!lock.is_held);
    }
}

static void finish(void)
{
    lock.after_unlock = NULL;
    worker_finish(&worker);
    worker_finish(&intruder);
    shared_expect_empty(&shared);
}

TEST(the_lock_is_never_nested_and_gets_back_its_heap_and_state)
{
    start();
    const uintptr_t before = lock.holds;
    make_every_call(5000);
    CHECK_LE(before + 5000, lock.holds);
    CHECK_EQ(lock.heap, shared.heap);
    finish();
}

TEST(the_default_heap_starts_under_the_lock_of_no_heap)
{
    start();
    const uintptr_t before = lock.holds;
    CHECK(kheap_default());
    CHECK_EQ(lock.holds, before + 1);
    CHECK_EQ(lock.heap, NULL);
    kfree(kmalloc(1));
    CHECK_EQ(lock.heap, kheap_default());
}

TEST(a_check_at_any_unlock_passes)
{
    start();
    lock.after_unlock = worker_check;
    make_every_call(1000);
    CHECK_LE(1000, lock.intrusions);
    finish();
}

TEST(another_user_may_change_the_heap_at_any_unlock)
{
    start();
    lock.after_unlock = worker_change;
    for (uint32_t round = 0; round < 10; round++) {
        make_every_call(1000);
    }
    CHECK_LE(10000, lock.intrusions);
    finish();
}

/* ---- Callbacks ------------------------------------------------------------------------------- */

static void use_the_heap(void)
{
    CHECK(!lock.is_held);
    lock.callbacks++;
    shared.on_callback = NULL;
    worker_change(&intruder);
    shared.on_callback = use_the_heap;
}

#define CHECK_CALLS_BACK(call)                                                                     \
    do {                                                                                           \
        lock.callbacks = 0;                                                                        \
        call;                                                                                      \
        CHECK_LE(1, lock.callbacks);                                                               \
        CHECK(!lock.is_held);                                                                      \
    } while (0)

static void write_with_the_heap(void *context, const char *text, size_t length)
{
    (void)context;
    (void)text;
    (void)length;
    use_the_heap();
}

static bool visit_with_the_heap(void *context, const kheap_block_t *block)
{
    (void)context;
    (void)block;
    use_the_heap();
    return true;
}

TEST(writers_and_visitors_run_unlocked_and_may_use_the_heap)
{
    start();
    change(500);
    CHECK_CALLS_BACK(CHECK_EQ(kheap_walk(shared.heap, visit_with_the_heap, NULL), KHEAP_OK));
    CHECK_CALLS_BACK(kheap_dump(shared.heap, write_with_the_heap, NULL));
    CHECK_CALLS_BACK(kheap_dump_verbose(shared.heap, write_with_the_heap, NULL));
    finish();
}

TEST(the_out_of_memory_hook_runs_unlocked_and_may_use_the_heap)
{
    start();
    kheap_t *heap = shared.heap;
    void *block = kheap_alloc(heap, 100);
    shared.on_callback = use_the_heap;
    CHECK_CALLS_BACK(kheap_alloc(heap, HEAP_BYTES));
    CHECK_CALLS_BACK(kheap_calloc(heap, HEAP_BYTES, 1));
    CHECK_CALLS_BACK(kheap_realloc(heap, block, HEAP_BYTES));
    CHECK_CALLS_BACK(kheap_aligned_alloc(heap, 64, HEAP_BYTES));
    CHECK_CALLS_BACK(kheap_aligned_realloc(heap, block, 64, HEAP_BYTES));
    CHECK_CALLS_BACK(kheap_pool_create(heap, HEAP_BYTES, 1));
    kheap_free(heap, block);
    finish();
}

TEST(the_error_hook_runs_unlocked_and_may_use_the_heap)
{
    start();
    kheap_t *heap = shared.heap;
    void *foreign = test_memory(64);
    void *slot = kheap_pool_alloc(shared.pool);
    void *freed_slot = kheap_pool_alloc(shared.pool);
    kheap_pool_free(shared.pool, freed_slot);
    shared.on_callback = use_the_heap;
    shared.misuse_is_meant = true;
    CHECK_CALLS_BACK(kheap_pool_free(shared.pool, freed_slot));
    CHECK_CALLS_BACK(kheap_pool_free(shared.pool, foreign));
    CHECK_CALLS_BACK(kheap_pool_destroy(shared.pool));
    CHECK_CALLS_BACK(kheap_free(heap, slot));
    CHECK_CALLS_BACK(kheap_free(heap, foreign));
    CHECK_CALLS_BACK(kheap_realloc(heap, foreign, 1));
    CHECK_CALLS_BACK(kheap_aligned_realloc(heap, foreign, 64, 1));
    CHECK_CALLS_BACK(kheap_aligned_alloc(heap, 3, 1));
    CHECK_CALLS_BACK(kheap_usable_size(heap, foreign));
    CHECK(!shared.problem);
    CHECK_EQ(kheap_check(heap), KHEAP_OK);
}

#if KHEAP_DEBUG

static void write_unlocked(void *context, const char *text, size_t length)
{
    (void)context;
    (void)text;
    (void)length;
    CHECK(!lock.is_held);
    lock.callbacks++;
}

TEST(leak_reports_and_traces_are_written_unlocked)
{
    start();
    kheap_mark(shared.heap);
    kheap_trace(shared.heap, write_unlocked, NULL);
    lock.after_unlock = worker_change;
    CHECK_CALLS_BACK(change(500));
    kheap_trace(shared.heap, NULL, NULL);
    CHECK_CALLS_BACK(kheap_leaks(shared.heap, write_unlocked, NULL));
    finish();
}

#endif
