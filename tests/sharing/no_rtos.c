/* The suites say which task is running. This program leaves that to the library. */
#include "kheap.h"
#include "test.h"

static bool fail_again(void *runs, kheap_t *heap, size_t size)
{
    ++*(size_t *)runs;
    return kheap_alloc(heap, size);
}

TEST(without_an_rtos_no_task_is_known_and_a_hook_still_runs_once_for_each_request)
{
    kheap_t *heap = kheap_init(test_memory(2048), 2048);
    size_t runs = 0;
    const kheap_hooks_t hooks = {.on_out_of_memory = fail_again, .context = &runs};

    CHECK_EQ(kheap_current_task(), NULL);
    kheap_set_hooks(heap, &hooks);
    CHECK(!kheap_alloc(heap, 4096) && !kheap_alloc(heap, 4096));
    CHECK_EQ(runs, 2);
}
