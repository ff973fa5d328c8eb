#include "kheap.h"
#include "../adapter.h"

void *bench_malloc(size_t size)
{
    return kmalloc(size);
}

void bench_free(void *pointer)
{
    kfree(pointer);
}

void *bench_realloc(void *pointer, size_t size)
{
    return krealloc(pointer, size);
}
