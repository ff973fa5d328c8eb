/* Reports what libc's calloc costs, and a realloc that must move its block, by size. */
#include "adapter.h"
#include "meter.h"

#include <stdlib.h>

#define SMALLEST 16U
#define LARGEST  4096U
#define STEP     8U
#define BLOCKS   32U

typedef struct {
    uint32_t instructions;
    uint32_t calls;
} total_t;

static void *blocks[BLOCKS];

static void *metered(meter_function_t function, uintptr_t a, uintptr_t b, uint32_t *instructions)
{
    void *block = meter_call(function, a, b, instructions);
    if (!block) {
        meter_fail("the heap is too small");
    }
    return block;
}

static void free_all(void)
{
    for (size_t i = 0; i < BLOCKS; i++) {
        free(blocks[i]);
    }
}

static void allocate_all(size_t size)
{
    for (size_t i = 0; i < BLOCKS; i++) {
        blocks[i] = malloc(size);
    }
}

static total_t measure_calloc(size_t size)
{
    total_t total = {0, BLOCKS};
    for (size_t i = 0; i < BLOCKS; i++) {
        uint32_t instructions;
        blocks[i] = metered((meter_function_t)calloc, 1, size, &instructions);
        total.instructions += instructions;
    }
    free_all();
    return total;
}

/* Every other block doubles, between two that stay. `size` bytes are copied. */
static total_t measure_realloc(size_t size)
{
    total_t total = {0, 0};
    allocate_all(size);
    for (size_t i = 0; i < BLOCKS; i += 2) {
        const uintptr_t before = (uintptr_t)blocks[i];
        uint32_t instructions;
        blocks[i] = metered((meter_function_t)realloc, before, 2 * size, &instructions);
        if ((uintptr_t)blocks[i] != before) {
            total.instructions += instructions;
            total.calls++;
        }
    }
    free_all();
    return total;
}

static void report(const char *call, size_t size, total_t total)
{
    char digits[12];
    char *first = &digits[sizeof digits - 1];
    *first = '\0';
    for (; size; size /= 10) {
        *--first = (char)('0' + size % 10);
    }
    if (!total.calls) {
        meter_fail("no block moved");
    }
    meter_report(call, first, (total.instructions + total.calls / 2) / total.calls);
}

int main(void)
{
    meter_start();
    if (bench_init(ARENA, ARENA_SIZE / 16) != 0) {
        meter_fail("the region was refused");
    }
    for (size_t size = SMALLEST; size <= LARGEST; size += STEP) {
        /* The heap has served both sizes before, as in a program that has run for a while. */
        allocate_all(2 * size);
        free_all();
        allocate_all(size);
        free_all();
        report("calloc", size, measure_calloc(size));
        report("realloc", size, measure_realloc(size));
    }
    return 0;
}
