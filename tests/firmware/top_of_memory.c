/* A region that ends where the address space does. With 2 GiB, virt-rv32 has RAM there. */
#include "kheap.h"
#include "test.h"

#define REGION_SIZE 4096u
#define REGION      ((void *)(0 - (uintptr_t)REGION_SIZE))

static void fill_and_empty(kheap_t *heap)
{
    kheap_stats_t before;
    kheap_stats_t after;

    kheap_stats(heap, &before);
    char *block = kheap_alloc(heap, before.largest_free);

    CHECK_LE(REGION, block);
    CHECK_LE(before.largest_free, 0 - (uintptr_t)block);
    __builtin_memset(block, 0xff, before.largest_free);
    CHECK_EQ(kheap_check(heap), KHEAP_OK);
    kheap_free(heap, block);
    kheap_free(heap, (void *)(0 - _Alignof(max_align_t)));
    kheap_stats(heap, &after);
    CHECK_EQ(after.largest_free, before.largest_free);
    CHECK_EQ(after.errors, 1);
}

TEST(a_heap_can_end_at_the_top_of_the_address_space)
{
    kheap_t *heap = kheap_init(REGION, REGION_SIZE);

    CHECK(heap);
    fill_and_empty(heap);
}

TEST(an_added_region_can_end_at_the_top_of_the_address_space)
{
    kheap_t *heap = kheap_init(test_memory(1024), 1024);

    CHECK_EQ(kheap_add_region(heap, REGION, REGION_SIZE), KHEAP_OK);
    CHECK_EQ(kheap_add_region(heap, REGION, REGION_SIZE), KHEAP_REGION_OVERLAP);
    fill_and_empty(heap);
}
