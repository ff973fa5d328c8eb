#include "first_fit.h"

#include <stdint.h>

#define GRANULE 8U
#define NO_HOLE UINT32_MAX

/* Places and lengths count granules, and a header takes one. */
typedef struct {
    uint32_t length;
    uint32_t next_hole;
} header_t;

static header_t *arena;
static uint32_t first_hole;

void first_fit_init(void *memory, size_t size)
{
    arena = memory;
    arena[0] = (header_t){(uint32_t)(size / GRANULE), NO_HOLE};
    first_hole = 0;
}

void *first_fit_alloc(size_t size)
{
    const uint32_t length = 1 + (uint32_t)((size + GRANULE - 1) / GRANULE);
    uint32_t *link = &first_hole;

    while (*link != NO_HOLE && arena[*link].length < length) {
        link = &arena[*link].next_hole;
    }
    if (*link == NO_HOLE) {
        return NULL;
    }
    header_t *block = &arena[*link];

    if (block->length - length < 2) {
        *link = block->next_hole;
    } else {
        block[length] = (header_t){block->length - length, block->next_hole};
        block->length = length;
        *link += length;
    }
    return block + 1;
}

static void merge_with_next(uint32_t place)
{
    header_t *hole = &arena[place];

    if (place + hole->length == hole->next_hole) {
        const header_t next = arena[hole->next_hole];

        *hole = (header_t){hole->length + next.length, next.next_hole};
    }
}

void first_fit_free(void *pointer)
{
    if (!pointer) {
        return;
    }
    const uint32_t place = (uint32_t)((header_t *)pointer - 1 - arena);
    uint32_t before = NO_HOLE;
    uint32_t *link = &first_hole;

    while (*link < place) {
        before = *link;
        link = &arena[before].next_hole;
    }
    arena[place].next_hole = *link;
    *link = place;
    merge_with_next(place);
    if (before != NO_HOLE) {
        merge_with_next(before);
    }
}

void *first_fit_realloc(void *pointer, size_t size)
{
    void *moved = first_fit_alloc(size);

    if (moved) {
        first_fit_free(pointer);
    }
    return moved;
}
