/* Every block is charged to one budget, whose limit is never met. */
#include "kheap.h"
#include "../adapter.h"

static kheap_budget_t *budget;

int bench_init(void *memory, size_t size)
{
    kheap_t *heap = kheap_init(memory, size);

    budget = heap ? kheap_budget_create(heap, "all", SIZE_MAX) : NULL;
    return !budget;
}

void *bench_malloc(size_t size)
{
    return kheap_budget_alloc(budget, size);
}

void bench_free(void *pointer)
{
    kheap_budget_free(budget, pointer);
}

void *bench_realloc(void *pointer, size_t size)
{
    return kheap_budget_realloc(budget, pointer, size);
}
