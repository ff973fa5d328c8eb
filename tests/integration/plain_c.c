/* A correct program on a PC, in ISO C, whose heaps start on memory that nothing has written. */
#include "kheap.h"
#include "kheap_console.h"
#include "kheap_freertos.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BANK   20000
#define BLOCKS 150

static unsigned shortages;

static void write_text(void *file, const char *text, size_t length)
{
    (void)fwrite(text, 1, length, file);
}

static bool count_shortage(void *context, kheap_t *heap, size_t size)
{
    (void)context;
    shortages++;
    return kheap_alloc(heap, size) != NULL;
}

/* Gives whether each block kept its bytes. */
static bool churn(kheap_t *heap)
{
    static unsigned char *blocks[BLOCKS];
    bool is_right = true;
    for (size_t step = 0; step < 3000; step++) {
        const size_t index = step * 7 % BLOCKS;
        const size_t size = 1 + step * 13 % (step % 11 ? 40 : 700);
        is_right = is_right && (!blocks[index] || *blocks[index] == index);
        if (step % 4 == 0) {
            blocks[index] = kheap_realloc(heap, blocks[index], size);
        } else {
            kheap_free(heap, blocks[index]);
            blocks[index] =
                step % 13 ? kheap_calloc(heap, size, 1) : kheap_aligned_alloc(heap, 64, size);
        }
        memset(blocks[index], (int)index, size);
    }
    return is_right;
}

int main(void)
{
    static const kheap_hooks_t hooks = {NULL, count_shortage, NULL};
    char *memory = malloc(3 * BANK);
    kheap_t *heap = kheap_init(memory, BANK / 2);
    kheap_set_hooks(heap, &hooks);
    const bool has_memory = !kheap_grow_region(heap, memory + BANK / 2, BANK / 2) &&
                            !kheap_add_region(heap, memory + BANK, 2 * BANK);
    const bool kept_bytes = churn(heap);
    kheap_pool_t *pool = kheap_pool_create(heap, 20, 5);
    kheap_pool_free(pool, kheap_pool_alloc(pool));
    const bool is_refused = !kheap_alloc(heap, 3 * BANK) && shortages == 1;

    kheap_dump_verbose(heap, write_text, stdout);
    free(memory);
    return !(has_memory && kept_bytes && is_refused);
}
