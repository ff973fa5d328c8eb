/* Linked so that the region between the linker symbols is too small for a heap. */
#include "kheap.h"
#include "test.h"

TEST(without_a_default_heap_the_short_names_give_null_and_do_nothing)
{
    kheap_t *own = kheap_init(test_memory(1024), 1024);
    void *block = kheap_alloc(own, 100);

    CHECK(!kheap_default());
    CHECK(!kmalloc(1));
    CHECK(!kcalloc(1, 1));
    CHECK(!krealloc(block, 1));
    kfree(block);
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): that kfree must have done nothing */
    CHECK_LE(100, kheap_usable_size(own, block));
}
