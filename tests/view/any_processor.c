/* Writes a verbose dump to standard output, and its RAM to standard error, for the post-mortem to
 * give the same dump. */
#include "kheap.h"
#include "semihosted.h"

#define BLOCKS 60

static _Alignas(4096) char ram[24 * 1024];

static void write_line(void *context, const char *text, size_t length)
{
    (void)context;
    write_to(STANDARD_OUTPUT, text, length);
}

static void run(void)
{
    void *blocks[BLOCKS];
    kheap_t *heap = kheap_init(ram, sizeof ram);
    kheap_pool_alloc(kheap_pool_create(heap, 40, 5));
    for (size_t i = 0; i < BLOCKS; i++) {
        blocks[i] = kheap_alloc(heap, i % 4 ? 1 + i % 32 : 7 * i + 1);
    }
    for (size_t i = 0; i < BLOCKS; i += 3) {
        kheap_free(heap, blocks[i]);
    }
    kheap_dump_verbose(heap, write_line, NULL);
    write_to(STANDARD_ERROR, ram, sizeof ram);
}
