/* Two harts make every call on one heap. QEMU runs each in a thread, and a busy host may seldom run
 * both at once. So the test lasts until enough calls have overlapped, however long that takes. */
#include "board.h"
#include "test.h"
#include "worker.h"

#include <stdatomic.h>

#define HEAP_BYTES       (12 * 1024)
#define LEAST_CHANGES    15000
#define LEAST_OVERLAPS   200
#define CHANGES_PER_VIEW 500

typedef struct {
    worker_t worker;
    atomic_uint changes;
    kheap_t *default_heap;
    void *first_block;
} hart_t;

static shared_t shared;
static hart_t harts[2];
static atomic_uint arrived;
static atomic_uint overlaps;
static atomic_uint second_has_ended;
static _Alignas(16) char second_stack[4096];

static bool is_enough(void)
{
    return harts[0].changes + harts[1].changes >= LEAST_CHANGES && overlaps >= LEAST_OVERLAPS;
}

/* Both try to be the one that starts the default heap. */
static void race_to_the_default_heap(hart_t *self)
{
    arrived++;
    while (arrived < 2) {
    }
    self->first_block = kmalloc(100);
    self->default_heap = kheap_default();
}

static void work(hart_t *self, const hart_t *other)
{
    race_to_the_default_heap(self);
    while (!is_enough() && !shared.problem) {
        const unsigned before = other->changes;

        worker_change(&self->worker);
        overlaps += other->changes != before;
        if (++self->changes % CHANGES_PER_VIEW == 0) {
            worker_view(&self->worker, self->changes / CHANGES_PER_VIEW % WORKER_VIEWS);
        }
    }
}

static void second_main(void)
{
    work(&harts[1], &harts[0]);
    second_has_ended = true;
}

TEST(two_harts_share_a_heap)
{
    shared_start(&shared, test_memory(HEAP_BYTES), HEAP_BYTES, 2);
    worker_start(&harts[0].worker, &shared, 1);
    worker_start(&harts[1].worker, &shared, 2);
    board_start_second_hart(second_main, second_stack + sizeof second_stack);
    work(&harts[0], &harts[1]);
    CHECK(!shared.problem);
    while (!second_has_ended) {
    }
    test_note("calls that overlapped", overlaps);
    worker_finish(&harts[0].worker);
    worker_finish(&harts[1].worker);
    shared_expect_empty(&shared);

    CHECK_EQ(harts[0].default_heap, harts[1].default_heap);
    CHECK(harts[0].first_block && harts[1].first_block);
    CHECK(harts[0].first_block != harts[1].first_block);
    CHECK_EQ(kheap_check(kheap_default()), KHEAP_OK);
}
