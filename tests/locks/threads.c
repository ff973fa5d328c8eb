/* The recipe for ThreadX. Here all threads share a stack, so only their names tell them apart. */
#include "kheap.h"
#include "test.h"
#include "tx_api.h"

#define THREADS 3

static TX_THREAD threads[THREADS];
static volatile size_t current;
static volatile unsigned runs[THREADS];

TX_THREAD *tx_thread_identify(void)
{
    return &threads[current];
}

static bool fail_again_in_this_thread_and_the_next(void *context, kheap_t *heap, size_t size)
{
    (void)context;
    runs[current]++;
    CHECK(!kheap_alloc(heap, size));
    if (current + 1 < THREADS) {
        current++;
        CHECK(!kheap_alloc(heap, size));
    }
    return false;
}

TEST(a_hook_runs_once_in_each_thread)
{
    static const kheap_hooks_t hooks = {.on_out_of_memory = fail_again_in_this_thread_and_the_next};
    kheap_set_hooks(kheap_default(), &hooks);
    CHECK(!kmalloc(SIZE_MAX));
    for (size_t i = 0; i < THREADS; i++) {
        CHECK_EQ(runs[i], 1);
    }
}
