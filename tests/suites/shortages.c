/* The shortage hook: what it learns, how often it may try, and growing a region by what it says. */
#include "support.h"

#define BANK  ((size_t)2048)
#define SPARE ((size_t)7168) /* behind the region that grows */

static struct {
    kheap_t *heap;
    bool (*action)(void);
    kheap_shortage_t last;
    size_t calls;
    char *end;    /* of the region that may grow */
    size_t extra; /* what the hook adds beyond the growth */
    char *cache[4];
} scene;

static bool on_shortage(void *context, kheap_t *heap, const kheap_shortage_t *shortage)
{
    CHECK(context == &scene && heap == scene.heap);
    scene.last = *shortage;
    scene.calls++;
    return scene.action && scene.action();
}

static HELPER kheap_t *hooked_heap(void *memory, size_t size, bool (*action)(void))
{
    static const kheap_shortage_hooks_t hooks = {.on_shortage = on_shortage, .context = &scene};

    scene.heap = heap_in(memory, size);
    scene.end = (char *)memory + size;
    scene.action = action;
    scene.calls = scene.extra = 0;
    kheap_set_shortage_hooks(scene.heap, &hooks);
    return scene.heap;
}

static HELPER void expect_shortage(size_t size, size_t alignment, size_t region)
{
    CHECK_EQ(scene.calls, 1);
    CHECK_EQ(scene.last.size, size);
    CHECK_EQ(scene.last.alignment, alignment);
    CHECK_EQ(scene.last.region, region);
    CHECK_EQ(scene.last.tries, 0);
    CHECK_EQ(scene.last.budget, NULL);
    scene.calls = 0;
}

TEST(the_shortage_hook_learns_the_size_alignment_and_region_of_every_kind_of_request)
{
    kheap_t *heap = hooked_heap(test_memory(BANK), BANK, NULL);
    char *block = take(heap, 10);

    CHECK_EQ(kheap_add_region(heap, test_memory(BANK), BANK), KHEAP_OK);
    CHECK(!kheap_alloc(heap, 3000));
    expect_shortage(3000, ALIGNMENT, KHEAP_ANY_REGION);
    CHECK(!kheap_calloc(heap, 1001, 3));
    expect_shortage(3003, ALIGNMENT, KHEAP_ANY_REGION);
    CHECK(!kheap_realloc(heap, block, 3001));
    expect_shortage(3001, ALIGNMENT, KHEAP_ANY_REGION);
    CHECK(!kheap_aligned_alloc(heap, 256, 3002));
    expect_shortage(3002, 256, KHEAP_ANY_REGION);
    CHECK(!kheap_aligned_realloc(heap, block, 128, 3004));
    expect_shortage(3004, 128, KHEAP_ANY_REGION);
    CHECK(!kheap_region_alloc(heap, 1, 1, 3005));
    expect_shortage(3005, ALIGNMENT, 1);
    CHECK(!kheap_region_realloc(heap, block, 0, 64, 3006));
    expect_shortage(3006, 64, 0);
    CHECK(!kheap_region_pool_create(heap, 1, 32, 1000, 3));
    CHECK_LE(3000, scene.last.size);
    expect_shortage(scene.last.size, 32, 1);
    CHECK_EQ(STATS(heap)->failures, 8);
}

/* ---- Trying again ---------------------------------------------------------------------------- */

static bool evict_one(void)
{
    CHECK_EQ(scene.last.tries, scene.calls - 1);
    if (scene.last.tries == COUNT(scene.cache)) {
        return false;
    }
    kheap_free(scene.heap, scene.cache[scene.last.tries]);
    return true;
}

static HELPER kheap_t *heap_with_a_cache(void)
{
    kheap_t *heap = hooked_heap(test_memory(HEAP_SIZE), HEAP_SIZE, evict_one);

    take_row(heap, scene.cache, COUNT(scene.cache), 256);
    take_all(heap);
    return heap;
}

TEST(a_hook_that_evicts_gets_as_many_tries_as_the_request_needs)
{
    kheap_t *heap = heap_with_a_cache();

    take(heap, payload(1024));
    CHECK_EQ(scene.calls, 4);
    CHECK_EQ(STATS(heap)->failures, 0);
}

TEST(a_request_fails_once_when_the_hook_has_no_more_to_evict)
{
    kheap_t *heap = heap_with_a_cache();

    CHECK(!kheap_aligned_alloc(heap, 64, 1500));
    CHECK_EQ(scene.calls, COUNT(scene.cache) + 1);
    CHECK_EQ(STATS(heap)->failures, 1);
}

TEST(a_resize_counts_its_tries_too)
{
    kheap_t *heap = hooked_heap(test_memory(HEAP_SIZE), HEAP_SIZE, evict_one);
    char *block = take(heap, payload(256));

    take_row(heap, scene.cache, COUNT(scene.cache), 256);
    take_all(heap);
    CHECK(has_stamp(kheap_realloc(heap, block, payload(1024)), payload(256), block));
    CHECK_LE(3, scene.calls);
}

/* ---- Setting hooks --------------------------------------------------------------------------- */

static void count_fault(void *count, const kheap_fault_t *fault)
{
    CHECK_EQ(fault->kind, KHEAP_BAD_ALIGNMENT);
    ++*(size_t *)count;
}

static bool count_failure(void *count, kheap_t *heap, size_t size)
{
    (void)heap, (void)size;
    ++*(size_t *)count;
    return false;
}

static HELPER void fail_and_misuse(kheap_t *heap)
{
    CHECK(!kheap_alloc(heap, BANK) && !kheap_aligned_alloc(heap, 3, 1));
}

TEST(each_kind_of_hooks_replaces_the_other_and_any_function_may_be_null)
{
    kheap_t *heap = hooked_heap(test_memory(BANK), BANK, NULL);
    size_t plain_calls = 0;
    size_t faults = 0;
    const kheap_hooks_t plain = {count_fault, count_failure, &plain_calls};
    const kheap_shortage_hooks_t for_errors = {.on_error = count_fault, .context = &faults};

    fail_and_misuse(heap);
    kheap_set_hooks(heap, &plain);
    fail_and_misuse(heap);
    kheap_set_shortage_hooks(heap, &for_errors);
    fail_and_misuse(heap);
    kheap_set_shortage_hooks(heap, NULL);
    fail_and_misuse(heap);
    CHECK(scene.calls == 1 && plain_calls == 2 && faults == 1);
    CHECK(STATS(heap)->failures == 4 && STATS(heap)->errors == 4);
}

/* ---- Growing --------------------------------------------------------------------------------- */

static bool grow(void)
{
    const size_t size = scene.last.growth + scene.extra;

    CHECK_EQ(scene.last.tries, 0);
    CHECK_EQ(kheap_grow_region(scene.heap, scene.end, size), KHEAP_OK);
    scene.end += size;
    return true;
}

/* Neither the alignment nor a size's rounding can need more than this. */
static HELPER void expect_modest_growth(size_t alignment, size_t size)
{
    CHECK_LE(scene.calls, 1);
    CHECK_LE(scene.calls ? scene.last.growth : 0,
             (POWER_OF_TWO ? 2 : 1) * (size + 200) + alignment + 400);
    CHECK_EQ(STATS(scene.heap)->failures, 0);
}

TEST(growing_by_what_the_hook_is_told_serves_a_request_aligned_to_4_kib_wherever_the_heap_ends)
{
    char *memory = test_memory(BANK + 8192 + SPARE);

    for (size_t trial = 0; trial < 80; trial++) {
        kheap_t *heap = hooked_heap(memory + 51 * trial, BANK + 13 * trial, grow);
        const size_t size = 1 + 23 * trial;

        if (trial % 2) {
            take_all(heap);
        }
        scene.extra = trial % 3 * 7;
        CHECK(is_aligned(stamp(kheap_aligned_alloc(heap, 4096, size), size), 4096));
        CHECK_LE(trial % 2, scene.calls);
        expect_modest_growth(4096, size);
    }
}

TEST(it_serves_blocks_and_pools_of_any_size_in_a_full_heap)
{
    char *memory = test_memory(BANK + SPARE);

    for (size_t size = 1; size < 3000; size += size / 4 + 1) {
        kheap_t *heap = hooked_heap(memory, BANK + size % 16, grow);

        take_all(heap);
        CHECK(size % 2 ? kheap_alloc(heap, size) : kheap_pool_create_aligned(heap, 64, size, 1));
        CHECK_EQ(scene.calls, 1);
        expect_modest_growth(64, scene.last.size);
    }
}

TEST(the_last_block_needs_growth_only_for_the_bytes_that_it_gains)
{
    NEEDS_RESIZING_IN_PLACE();
    kheap_t *heap = hooked_heap(test_memory(4096 + BANK), 4096, grow);
    const size_t size = STATS(heap)->largest_free;
    char *block = take(heap, size);

    CHECK_EQ(kheap_realloc(heap, block, size + 500), block);
    CHECK(has_stamp(block, size, block));
    expect_modest_growth(0, 500);
}

TEST(a_block_that_must_move_for_its_neighbour_or_its_alignment_gets_room_for_all_of_it)
{
    char *memory = test_memory(BANK + SPARE);

    for (int is_last = 0; is_last < 2; is_last++) {
        kheap_t *heap = hooked_heap(memory, BANK, grow);
        const size_t size = is_last ? STATS(heap)->largest_free : 200;
        char *block = take(heap, size);
        const size_t alignment = is_last && !is_aligned(block, 1024) ? 1024 : 1;

        take_all(heap);
        CHECK(has_stamp(kheap_aligned_realloc(heap, block, alignment, 1900), size, block));
        expect_modest_growth(alignment, 1900);
    }
}

TEST(the_growth_is_enough_for_whichever_region_may_serve)
{
    char *memory = test_memory(2 * BANK + SPARE);

    for (size_t region = 0; region < 2; region++) {
        char *first = region ? memory : memory + BANK;
        kheap_t *heap = hooked_heap(first, BANK, grow);

        CHECK_EQ(kheap_add_region(heap, region ? memory + BANK : memory, BANK), KHEAP_OK);
        CHECK(kheap_region_alloc(heap, region, 1, 200));
        scene.end = memory + 2 * BANK;
        take(heap, 3000);
        expect_modest_growth(0, 3000);
    }
}

TEST(a_region_that_is_set_apart_counts_only_for_a_request_that_names_it)
{
    char *bank = test_memory(BANK + SPARE);
    kheap_t *heap = hooked_heap(test_memory(4096), 4096, NULL);

    CHECK(!kheap_alloc(heap, 4000));
    const size_t for_the_first = scene.last.growth;

    CHECK(!kheap_set_apart(heap, 1, true) && !kheap_add_region(heap, bank, BANK));
    CHECK(!kheap_alloc(heap, 4000));
    CHECK_EQ(scene.last.growth, for_the_first);
    scene.action = grow;
    scene.end = bank + BANK;
    CHECK_LE((uintptr_t)kheap_region_alloc(heap, 1, 64, 3800) - (uintptr_t)bank, BANK);
}

TEST(the_growth_is_0_for_a_request_that_no_region_could_hold)
{
    static const size_t sizes[] = {KHEAP_MAX_REGION - 100, KHEAP_MAX_REGION + 1, SIZE_MAX};
    kheap_t *heap = hooked_heap(test_memory(BANK), BANK, NULL);

    for (size_t i = 0; i < COUNT(sizes); i++) {
        CHECK(!kheap_alloc(heap, sizes[i]));
        expect_shortage(sizes[i], ALIGNMENT, KHEAP_ANY_REGION);
        CHECK_EQ(scene.last.growth, 0);
    }
    CHECK(!kheap_aligned_alloc(heap, SIZE_MAX / 2 + 1, 1));
    CHECK(scene.calls && !scene.last.growth);
}

static bool remove_the_region(void)
{
    return kheap_remove_region(scene.heap, scene.last.region) == KHEAP_OK;
}

TEST(a_request_fails_if_the_hook_removes_the_region_that_it_names)
{
    kheap_t *heap = hooked_heap(test_memory(HEAP_SIZE), HEAP_SIZE, remove_the_region);

    CHECK_EQ(kheap_add_region(heap, test_memory(BANK), BANK), KHEAP_OK);
    CHECK(!kheap_region_alloc(heap, 1, 1, BANK));
    CHECK(scene.calls == 2 && !scene.last.growth);
    CHECK_EQ(STATS(heap)->used_blocks, 0);
}
