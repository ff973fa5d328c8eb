/* The heap between the linker symbols. The runner fills that RAM with junk before anything runs. */
#include "board.h"
#include "support.h"

static char *from_constructor;

__attribute__((constructor)) static void allocate_before_main(void)
{
    from_constructor = kcalloc(10, 10);
}

static size_t blocks_in_use(void)
{
    kheap_stats_t stats;

    CHECK_EQ(kheap_check(kheap_default()), KHEAP_OK);
    kheap_stats(kheap_default(), &stats);
    return stats.used_blocks;
}

TEST(a_constructor_can_allocate_over_ram_full_of_junk)
{
    const size_t before = blocks_in_use();

    CHECK(is_all(from_constructor, 0, 100));
    kfree(from_constructor);
    CHECK_EQ(blocks_in_use(), before - 1);
}

TEST(the_default_heap_is_the_linker_scripts_region)
{
    kheap_stats_t stats;
    char *block = kmalloc(100);

    kheap_stats(kheap_default(), &stats);
    CHECK_EQ(stats.total_bytes, (uintptr_t)__kheap_end - (uintptr_t)__kheap_start);
    CHECK_LE((uintptr_t)block - (uintptr_t)__kheap_start, stats.total_bytes - 100);
    kheap_free(kheap_default(), block);
}

TEST(the_short_names_work_on_the_default_heap)
{
    const size_t before = blocks_in_use();
    char *block = stamp(kmalloc(50), 50);
    char *resized = krealloc(block, 150);

    CHECK(has_stamp(resized, 50, block));
    CHECK_LE(150, kheap_usable_size(kheap_default(), resized));
    CHECK(!krealloc(resized, SIZE_MAX));
    CHECK(!kmalloc(0));
    CHECK(!kcalloc(0x10001, 0x10000));
    kfree(NULL);
    CHECK_EQ(blocks_in_use(), before + 1);
    kfree(resized);
    CHECK_EQ(blocks_in_use(), before);
}
