/* Firmware that keeps accounts by wrapping newlib's _r calls at link time. */
#include "support.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

static volatile int live_blocks;
static volatile unsigned callocs;
static volatile unsigned reallocs;

void *__real__malloc_r(struct _reent *thread, size_t size);
void *__real__calloc_r(struct _reent *thread, size_t count, size_t size);
void *__real__realloc_r(struct _reent *thread, void *pointer, size_t size);
void __real__free_r(struct _reent *thread, void *pointer);

void *__wrap__malloc_r(struct _reent *thread, size_t size)
{
    void *pointer = __real__malloc_r(thread, size);
    live_blocks += pointer != NULL;
    return pointer;
}

void *__wrap__calloc_r(struct _reent *thread, size_t count, size_t size)
{
    callocs++;
    return __real__calloc_r(thread, count, size);
}

void *__wrap__realloc_r(struct _reent *thread, void *pointer, size_t size)
{
    reallocs++;
    return __real__realloc_r(thread, pointer, size);
}

void __wrap__free_r(struct _reent *thread, void *pointer)
{
    live_blocks -= pointer != NULL;
    __real__free_r(thread, pointer);
}

static void *counted(void *pointer)
{
    CHECK_EQ(live_blocks, heap_stats().used_blocks);
    return opaque(pointer);
}

TEST(each_block_passes_the_wrappers_once_each_way)
{
    void *blocks[] = {counted(malloc(10)), counted(strdup(opaque("name"))), counted(calloc(3, 9)),
                      counted(realloc(opaque(NULL), 10))};
    CHECK_EQ(live_blocks, 4);
    blocks[0] = counted(realloc(blocks[0], 2000));

    free(blocks[0]);
    cfree(blocks[1]);
    CHECK(!counted(realloc(blocks[2], opaque_size(0))));
    CHECK(!counted(reallocf(blocks[3], opaque_size(SIZE_MAX / 4))));
    CHECK_EQ(live_blocks, 0);
    CHECK_EQ(callocs, 1);
    CHECK_EQ(reallocs, 3);
    CHECK_EQ(heap_stats().errors, 0);
}
