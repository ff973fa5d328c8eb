/* Replays one trace, and reports the region that it needs and what its calls cost.
 *
 * Static data is reset before each replay and counts as the allocator's, so this file has none. */
#include "adapter.h"
#include "../tools/kheap_view/sizing/calls.h"
#include "meter.h"

#include <stdbool.h>

#define KINDS DETAIL /* a plain trace has the kinds before it */

/* replay.py packs a trace like this, and has QEMU load it behind the program. */
typedef struct {
    uint32_t length;
    uint32_t peak;
    uint32_t usual;      /* a size of region that most likely fits */
    uint32_t as_shipped; /* whether a start-up buffer comes and goes before the calls */
    record_t calls[];
} trace_t;

#define TRACE ((const trace_t *)INPUT)

typedef struct {
    uint8_t *memory;
    uint32_t size;
} block_t;

/* By slot. The RAM after the static data holds more than the longest trace has calls. */
#define BLOCKS ((block_t *)__bss_end)

typedef struct {
    uint64_t total;
    uint32_t worst[KINDS];
    uintptr_t address_bits;
} cost_t;

#define FITS_IN_A_ROW 6
#define MARKED_BYTES  12U

extern const char __data_load[];
extern char __data_start[], __data_end[], __bss_end[];

static void reset_static_data(void)
{
    volatile char *ram = __data_start;
    const size_t copied = (uintptr_t)__data_end - (uintptr_t)__data_start;
    const size_t all = (uintptr_t)__bss_end - (uintptr_t)__data_start;
    for (size_t i = 0; i < all; i++) {
        ram[i] = i < copied ? __data_load[i] : (char)0;
    }
    __asm__ volatile("" ::: "memory");
}

/* ---- One call -------------------------------------------------------------------------------- */

static uint8_t *call_plainly(const record_t *call, const block_t *block)
{
    if (call->kind == FREE) {
        bench_free(block->memory);
        return NULL;
    }
    return call->kind == ALLOC ? bench_malloc(call->size)
                               : bench_realloc(block->memory, call->size);
}

static uint8_t *call_metered(const record_t *call, const block_t *block, cost_t *cost)
{
    static const meter_function_t functions[KINDS] = {(meter_function_t)bench_malloc,
                                                      (meter_function_t)bench_free,
                                                      (meter_function_t)bench_realloc};
    uintptr_t first = call->kind == ALLOC ? call->size : (uintptr_t)block->memory;
    uint32_t instructions;
    uint8_t *result = meter_call(functions[call->kind], first, call->size, &instructions);
    cost->total += instructions;
    if (instructions > cost->worst[call->kind]) {
        cost->worst[call->kind] = instructions;
    }
    return call->kind == FREE ? NULL : result;
}

/* A block's first bytes and its last are where a faulty allocator would write. */
static void mark(uint8_t *memory, uint32_t size, uint8_t stamp)
{
    for (uint32_t i = 0; i < size && i < MARKED_BYTES; i++) {
        memory[i] = stamp;
    }
    memory[size - 1] = stamp;
}

static void verify(const uint8_t *memory, uint32_t size, uint32_t kept, uint8_t stamp)
{
    bool intact = kept < size || memory[size - 1] == stamp;
    for (uint32_t i = 0; i < size && i < kept && i < MARKED_BYTES; i++) {
        intact = intact && memory[i] == stamp;
    }
    if (!intact) {
        meter_fail("a block lost its contents");
    }
}

static uint8_t *call_and_verify(const record_t *call, const block_t *block, cost_t *cost)
{
    uint8_t stamp = (uint8_t)(call->slot * 37U + 1);
    if (call->kind != ALLOC) {
        verify(block->memory, block->size, block->size, stamp);
    }
    uint8_t *memory = call_metered(call, block, cost);
    if (!memory) {
        return NULL;
    }
    if (call->kind == REALLOC) {
        verify(memory, block->size, call->size, stamp);
    }
    mark(memory, call->size, stamp);
    cost->address_bits |= (uintptr_t)memory;
    return memory;
}

/* ---- The whole trace ------------------------------------------------------------------------- */

/* Gives whether the trace fits in `size` bytes. With a `cost`, it also measures and verifies. */
static bool replay(uint32_t size, cost_t *cost)
{
    reset_static_data();
    if (bench_init(ARENA, size) != 0) {
        return false;
    }
    if (TRACE->as_shipped) {
        bench_free(bench_malloc(size / 5 * 4));
    }
    for (const record_t *call = TRACE->calls; call < TRACE->calls + TRACE->length; call++) {
        block_t *block = &BLOCKS[call->slot];
        block->memory = cost ? call_and_verify(call, block, cost) : call_plainly(call, block);
        block->size = call->size;
        if (call->kind == FREE) {
            continue;
        }
        if (!block->memory) {
            return false;
        }
        if ((uintptr_t)block->memory - (uintptr_t)ARENA > size - call->size) {
            meter_fail("a block lies outside the region");
        }
    }
    return true;
}

static uint32_t usual_region(void)
{
    for (uint32_t size = TRACE->usual; size < ARENA_SIZE; size *= 2) {
        if (replay(size, NULL)) {
            return size;
        }
    }
    if (!replay(ARENA_SIZE, NULL)) {
        meter_fail("the trace does not fit in the board's 16 MiB");
    }
    return ARENA_SIZE;
}

static uint32_t next_size(uint32_t size)
{
    return (size + size / 200 + 8) & ~7U;
}

static uint32_t bisect(uint32_t too_small, uint32_t enough)
{
    while (next_size(too_small) < enough) {
        uint32_t middle = (too_small + enough) / 2 & ~7U;
        if (replay(middle, NULL)) {
            enough = middle;
        } else {
            too_small = middle;
        }
    }
    return enough;
}

/* A trace that fits one size may fail in a larger one, so a lucky size does not count. The answer
 * starts a run of sizes, half a percent apart, that all fit. */
static uint32_t tight_region(uint32_t usual)
{
    uint32_t start = bisect(TRACE->peak & ~7U, usual);
    int run = 1;
    for (uint32_t size = next_size(start); run < FITS_IN_A_ROW && size <= ARENA_SIZE;
         size = next_size(size)) {
        run = replay(size, NULL) ? run + 1 : 0;
        start = run == 1 ? size : start;
    }
    return start;
}

static void measure(const char *name, uint32_t size)
{
    cost_t cost;
    cost.total = cost.address_bits = 0;
    cost.worst[ALLOC] = cost.worst[FREE] = cost.worst[REALLOC] = 0;
    if (!replay(size, &cost)) {
        meter_fail("the same replay passed once and failed once");
    }
    meter_report(name, "region", size);
    meter_report(name, "instructions", cost.total);
    meter_report(name, "worst malloc", cost.worst[ALLOC]);
    meter_report(name, "worst free", cost.worst[FREE]);
    meter_report(name, "alignment", cost.address_bits & (0 - cost.address_bits));
}

int main(void)
{
    meter_start();
    const uint32_t usual = usual_region();
    measure("usual", usual);
    measure("tight", tight_region(usual));
    return 0;
}
