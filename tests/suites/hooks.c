/* The out-of-memory hook and the error hook. */
#include "transcript.h"

#define REQUEST 500

/* A full heap, and what its hook saw and is to do. */
static struct {
    kheap_t *heap;
    char *row[2];
    bool (*action)(void);
    size_t calls;
    size_t size;
} scene;

static bool on_out_of_memory(void *context, kheap_t *heap, size_t size)
{
    CHECK(context == &scene && heap == scene.heap);
    scene.calls++;
    scene.size = size;
    return scene.action();
}

static HELPER kheap_t *full_heap(bool (*action)(void))
{
    static const kheap_hooks_t hooks = {.on_out_of_memory = on_out_of_memory, .context = &scene};

    scene.heap = new_heap(4096);
    scene.row[0] = take(scene.heap, payload(256));
    scene.row[1] = take(scene.heap, payload(1024));
    scene.action = action;
    scene.calls = 0;
    take_all(scene.heap);
    kheap_set_hooks(scene.heap, &hooks);
    return scene.heap;
}

#define KINDS_OF_REQUEST 6

static HELPER void *request(size_t kind)
{
    kheap_t *heap = scene.heap;

    switch (kind) {
    case 0:
        return kheap_alloc(heap, REQUEST);
    case 1:
        return kheap_calloc(heap, REQUEST / 4, 4);
    case 2:
        return kheap_realloc(heap, scene.row[0], REQUEST);
    case 3:
        return kheap_aligned_alloc(heap, 64, REQUEST);
    case 4:
        return kheap_aligned_realloc(heap, scene.row[0], 64, REQUEST);
    default:
        return kheap_pool_create(heap, REQUEST, 1);
    }
}

static bool give_up(void)
{
    return false;
}

static bool retry_in_vain(void)
{
    return true;
}

static bool free_the_neighbour(void)
{
    kheap_free(scene.heap, scene.row[1]);
    return true;
}

static bool free_and_give_up(void)
{
    return !free_the_neighbour();
}

static bool free_the_block_itself(void)
{
    kheap_free(scene.heap, scene.row[0]);
    return true;
}

static bool add_a_region(void)
{
    return kheap_add_region(scene.heap, test_memory(2048), 2048) == KHEAP_OK;
}

static bool dump_and_fail_again(void)
{
    kheap_dump(scene.heap, record_report, NULL);
    return kheap_alloc(scene.heap, 1) != NULL;
}

TEST(the_hook_runs_once_for_a_request_even_if_it_asks_for_a_retry)
{
    kheap_t *heap = full_heap(NULL);

    for (size_t i = 0; i < 2 * KINDS_OF_REQUEST; i++) {
        const size_t kind = i / 2;

        scene.action = i % 2 ? retry_in_vain : give_up;
        CHECK(!request(kind));
        CHECK_EQ(scene.calls, i + 1);
        CHECK_EQ(STATS(heap)->failures, i + 1);
        CHECK(kind == KINDS_OF_REQUEST - 1 ? scene.size > REQUEST : scene.size == REQUEST);
    }
}

TEST(a_hook_that_frees_memory_saves_every_kind_of_request)
{
    kheap_t *heap = full_heap(free_the_neighbour);

    for (size_t kind = 0; kind < KINDS_OF_REQUEST; kind++) {
        give_all(heap);
        scene.row[0] = take(heap, payload(256));
        scene.row[1] = take(heap, payload(1024));
        take_all(heap);
        CHECK(request(kind));
        CHECK_EQ(scene.calls, kind + 1);
    }
    CHECK_EQ(STATS(heap)->failures, 0);
}

TEST(a_block_grows_into_the_neighbour_that_the_hook_freed)
{
    NEEDS_RESIZING_IN_PLACE();
    kheap_t *heap = full_heap(free_the_neighbour);

    CHECK_EQ(kheap_realloc(heap, scene.row[0], payload(256 + 1024)), scene.row[0]);
    CHECK(has_stamp(scene.row[0], payload(256), scene.row[0]));
    CHECK_EQ(STATS(heap)->largest_free, 0);
}

TEST(a_hook_that_frees_the_block_being_resized_is_misuse)
{
    kheap_t *heap = full_heap(free_the_block_itself);

    CHECK(!kheap_realloc(heap, scene.row[0], REQUEST));
    CHECK_EQ(STATS(heap)->errors, 1);
}

TEST(a_hook_can_add_a_region)
{
    kheap_t *heap = full_heap(add_a_region);

    take(heap, REQUEST);
    CHECK_EQ(STATS(heap)->total_bytes, 4096 + 2048);
}

TEST(there_is_no_retry_unless_the_hook_asks_for_it)
{
    kheap_t *heap = full_heap(free_and_give_up);

    CHECK(!kheap_alloc(heap, REQUEST));
    take(heap, REQUEST);
}

TEST(the_hook_may_dump_and_allocate_when_a_small_request_fails)
{
    kheap_t *heap = full_heap(dump_and_fail_again);

    start_transcript(TRANSCRIPT_SIZE);
    CHECK(!kheap_alloc(heap, SMALL_SLOT));
    CHECK_EQ(scene.calls, 1);
    CHECK(comes_later("last failure: size %zu, ", (size_t)SMALL_SLOT));
    CHECK_EQ(whole_reports(), 1);
    CHECK_EQ(STATS(heap)->failures, 2);
}

TEST(size_zero_and_misuse_do_not_run_the_hook)
{
    kheap_t *heap = full_heap(give_up);

    CHECK(!kheap_alloc(heap, 0) && !kheap_calloc(heap, 0, 1) && !kheap_aligned_alloc(heap, 64, 0));
    CHECK(!kheap_realloc(heap, scene.row[0] + 1, REQUEST) && !kheap_aligned_alloc(heap, 3, 1));
    CHECK(!kheap_realloc(heap, scene.row[0], 0));
    CHECK_EQ(scene.calls, 0);
    CHECK_EQ(STATS(heap)->failures, 0);
    CHECK_EQ(STATS(heap)->errors, 2);
}

TEST(without_hooks_failures_and_errors_are_still_counted)
{
    kheap_t *heap = full_heap(give_up);

    kheap_set_hooks(heap, NULL);
    CHECK(!kheap_alloc(heap, REQUEST));
    kheap_free(heap, scene.row[0] + 1);
    CHECK_EQ(scene.calls, 0);
    CHECK_EQ(STATS(heap)->failures, 1);
    CHECK_EQ(STATS(heap)->errors, 1);
}

static void use_the_heap(void *context, const kheap_fault_t *fault)
{
    CHECK_EQ(fault->kind, KHEAP_DOUBLE_FREE);
    CHECK_EQ(STATS(scene.heap)->errors, 1);
    *(char **)context = take(scene.heap, 200);
}

TEST(the_error_hook_may_use_the_heap)
{
    static const kheap_hooks_t hooks = {.on_error = use_the_heap, .context = &scene.row[1]};
    kheap_t *heap = scene.heap = new_heap(4096);
    char *block = take(heap, 200);

    kheap_set_hooks(heap, &hooks);
    give(heap, block);
    kheap_free(heap, block);
    CHECK(block_at(heap, scene.row[1])->used);
    CHECK_EQ(STATS(heap)->used_blocks, 1);
}
