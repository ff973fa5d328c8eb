/* A program that names no allocator: only libc allocates. */
#include "support.h"
#include "system.h"

#include <stdio.h>
#include <string.h>

TEST(strdup_shows_in_the_statistics)
{
    const kheap_stats_t before = heap_stats();
    char *copy = strdup(opaque("twenty-one characters"));

    CHECK(is_in_linker_region(copy));
    CHECK_EQ(heap_stats().used_blocks, before.used_blocks + 1);
    CHECK_LE(before.used_bytes + 22, heap_stats().used_bytes);
}

/* newlib allocates a buffer and big numbers for this. picolibc needs neither. */
TEST(printing_a_float_shows_in_the_statistics)
{
    const size_t blocks = heap_stats().used_blocks;
    printf("%f\n", 1234.5);
    fflush(stdout);

    CHECK(strcmp(take_output(), "1234.500000\n") == 0);
#ifdef __PICOLIBC__
    CHECK_EQ(heap_stats().used_blocks, blocks);
#else
    CHECK_LE(blocks + 2, heap_stats().used_blocks);
#endif
}

TEST(asprintf_grows_its_text_on_the_heap)
{
    char *text = NULL;
    CHECK_EQ(asprintf(&text, "%300d", 7), 300);
    CHECK_LE(301, kheap_usable_size(kheap_default(), text));
    CHECK_EQ(heap_stats().errors, 0);
    CHECK_EQ(kheap_check(kheap_default()), KHEAP_OK);
}
