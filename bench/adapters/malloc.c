/* libc's calls: kheap's with its port and default_heap.c, or the library's own with sbrk.c. */
#include "../adapter.h"

#include <stdlib.h>

void *bench_malloc(size_t size)
{
    return malloc(size);
}

void bench_free(void *pointer)
{
    free(pointer);
}

void *bench_realloc(void *pointer, size_t size)
{
    return realloc(pointer, size);
}
