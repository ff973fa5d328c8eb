/* A user's program with the one bug that its argument names. */
#include "kheap.h"

#include <stdlib.h>
#include <string.h>

static _Alignas(max_align_t) char region[32768];

/* The arguments are a bug, and the size of the block: small for a slot, or 0 for a reserved one. */
int main(int argc, char **argv)
{
    if (argc != 3) {
        return 2;
    }
    const char *bug = argv[1];
    const size_t asked = strtoul(argv[2], NULL, 10);
    const size_t size = asked ? asked : 32;
    kheap_t *heap = kheap_init(region, sizeof region);
    kheap_pool_t *pool = kheap_pool_create(heap, size, 3);
    volatile char *blocks[3];

    for (size_t i = 0; i < 3; i++) {
        blocks[i] = asked ? kheap_alloc(heap, size) : kheap_pool_alloc(pool);
        memset((void *)blocks[i], 1, size);
    }
    volatile char *block = blocks[1];

    if (strcmp(bug, "overrun") == 0) {
        block[size] = 1;
    }
    if (strcmp(bug, "underrun") == 0) {
        block[-1] = 1;
    }
    if (strcmp(bug, "shrunk") == 0 && kheap_realloc(heap, (void *)block, size / 2) == block) {
        block[size / 2] = 1;
    }
    if (strcmp(bug, "moved") == 0 && kheap_realloc(heap, (void *)block, 4000)) {
        return block[0];
    }
    if (asked) {
        kheap_free(heap, (void *)block);
    } else {
        kheap_pool_free(pool, (void *)block);
    }
    if (strcmp(bug, "freed") == 0) {
        return block[size - 1];
    }
    return (int)kheap_check(heap);
}
