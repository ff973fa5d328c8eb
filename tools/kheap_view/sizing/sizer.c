/* Answers one question many times: does the trace fit in these regions?
 *
 * It is built with the device's pointer size and options, so the heap is laid out exactly as there.
 * It runs as a Linux program under QEMU's user mode, which is much faster than a board and has room
 * for any trace. sizer.py is the other end of its standard input and output. */
#include "calls.h"
#include "kheap.h"

/* The first message. The records are in this file. */
#define RECORDS_FILE "records"

typedef struct {
    uint32_t records;
    uint32_t slots;
    uint32_t arena_size;
    uint32_t arena_alignment;
} setup_t;

/* Each later one. The answer is the index of the first record that fails, or their count. */
typedef struct {
    uint32_t keep_failed; /* whether an allocation that failed on the device is never freed */
    struct {
        uint32_t offset; /* in the arena */
        uint32_t size;
        uint32_t is_steady; /* it is there from the start */
    } regions[MOST_REGIONS];
} trial_t;

#define REGION_REFUSED UINT32_MAX

/* ---- Linux ----------------------------------------------------------------------------------- */

#ifdef __riscv
enum { OPEN_AT = 56, READ = 63, WRITE = 64, MMAP = 222 };
#else
enum { OPEN_AT = 322, READ = 3, WRITE = 4, MMAP = 192 };
#endif

enum { READ_AND_WRITE = 3, PRIVATE = 2, ANONYMOUS = 0x20, UNRESERVED = 0x4000 };

long system_call(uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d, uintptr_t e, long number);

/* A pipe does not split messages as short as these. */
static bool receive(void *message, size_t size)
{
    return system_call(0, (uintptr_t)message, size, 0, 0, READ) == (long)size;
}

static bool send(uint32_t answer)
{
    return system_call(1, (uintptr_t)&answer, sizeof answer, 0, 0, WRITE) == sizeof answer;
}

static uintptr_t open_to_read(const char *name)
{
    const intptr_t in_working_directory = -100;
    return (uintptr_t)system_call((uintptr_t)in_working_directory, (uintptr_t)name, 0, 0, 0,
                                  OPEN_AT);
}

static void *map(size_t size, uintptr_t flags, uintptr_t file)
{
    const long result =
        system_call(0, size, READ_AND_WRITE, PRIVATE | UNRESERVED | flags, file, MMAP);
    return result < 0 && result > -4096 ? NULL : (void *)result;
}

/* ---- Regions --------------------------------------------------------------------------------- */

typedef struct {
    kheap_t *heap;
    char *arena;
    const trial_t *trial;
    uint32_t sizes[MOST_REGIONS]; /* now; 0 for a region that is not there */
} device_t;

static char *start_of(const device_t *device, uint32_t number)
{
    return device->arena + device->trial->regions[number].offset;
}

/* A region gets the lowest unused number, so stand-ins hold the lower ones meanwhile. */
static kheap_error_t add_region(const device_t *device, uint32_t number, uint32_t size)
{
    static char stand_ins[MOST_REGIONS][KHEAP_MIN_REGION];
    for (uint32_t lower = 1; lower < number; lower++) {
        if (!device->sizes[lower]) {
            kheap_add_region(device->heap, stand_ins[lower], KHEAP_MIN_REGION);
        }
    }
    const kheap_error_t error = kheap_add_region(device->heap, start_of(device, number), size);
    for (uint32_t lower = 1; lower < number; lower++) {
        if (!device->sizes[lower]) {
            kheap_remove_region(device->heap, lower);
        }
    }
    return error;
}

static kheap_error_t set_size(device_t *device, uint32_t number, uint32_t size)
{
    const uint32_t old = device->sizes[number];
    device->sizes[number] = size;
    if (size == old) {
        return KHEAP_OK;
    }
    if (!old || !size) {
        return size ? add_region(device, number, size) : kheap_remove_region(device->heap, number);
    }
    return size < old ? kheap_shrink_region(device->heap, number, old - size)
                      : kheap_grow_region(device->heap, start_of(device, number) + old, size - old);
}

static bool change_region(device_t *device, detail_t change)
{
    const uint32_t full = device->trial->regions[change.region].size;
    if (change.region) {
        kheap_set_apart(device->heap, change.region, change.is_apart);
    }
    if (change.is_removed) {
        return !set_size(device, change.region, 0);
    }
    return change.given_back < full && !set_size(device, change.region, full - change.given_back);
}

static bool start_heap(device_t *device)
{
    const trial_t *trial = device->trial;
    device->sizes[0] = trial->regions[0].size;
    device->heap = kheap_init(start_of(device, 0), device->sizes[0]);
    for (uint32_t number = 1; device->heap && number < MOST_REGIONS; number++) {
        device->sizes[number] = 0;
        if (trial->regions[number].is_steady &&
            set_size(device, number, trial->regions[number].size)) {
            return false;
        }
    }
    return device->heap;
}

/* ---- Calls ----------------------------------------------------------------------------------- */

/* Among the blocks, a reserved pool is told apart by an odd address. */
static void *as_block(kheap_pool_t *pool)
{
    return pool ? (char *)pool + 1 : NULL;
}

static void release(kheap_t *heap, void *block)
{
    if ((uintptr_t)block & 1) {
        kheap_pool_destroy((kheap_pool_t *)((uintptr_t)block - 1));
    } else {
        kheap_free(heap, block);
    }
}

static bool call_plainly(kheap_t *heap, record_t call, void **block)
{
    if (call.kind == FREE) {
        release(heap, *block);
        return true;
    }
    *block =
        call.kind == ALLOC ? kheap_alloc(heap, call.size) : kheap_realloc(heap, *block, call.size);
    return *block;
}

static void *request(kheap_t *heap, detail_t detail, record_t call, void *block)
{
    const size_t alignment = detail.alignment ? detail.alignment : 1;
    void *const old = call.kind == REALLOC ? block : NULL;
    if (detail.is_lasting) {
        return kheap_lasting_alloc(heap, call.size);
    }
    if (detail.slots) {
        const size_t size = call.size / detail.slots;
        return as_block(
            detail.in_region
                ? kheap_region_pool_create(heap, detail.region, alignment, size, detail.slots)
                : kheap_pool_create_aligned(heap, alignment, size, detail.slots));
    }
    return detail.in_region ? kheap_region_realloc(heap, old, detail.region, alignment, call.size)
                            : kheap_aligned_realloc(heap, old, alignment, call.size);
}

static bool call_with(kheap_t *heap, detail_t detail, record_t call, void **block, bool keep_failed)
{
    *block = request(heap, detail, call, *block);
    if (detail.failed && call.kind == ALLOC && !keep_failed) {
        release(heap, *block);
    }
    return *block;
}

/* ---- The replay ------------------------------------------------------------------------------ */

typedef struct {
    const record_t *records;
    uint32_t count;
    void **blocks; /* by slot */
    char *arena;
} trace_t;

static uint32_t replay(const trace_t *trace, const trial_t *trial)
{
    const record_t *const end = trace->records + trace->count;
    void **const blocks = trace->blocks;
    device_t device;
    device.arena = trace->arena;
    device.trial = trial;
    if (!start_heap(&device)) {
        return REGION_REFUSED;
    }
    const record_t *next = trace->records;
    for (bool served; next < end; next++) {
        if (next->kind != DETAIL) {
            served = call_plainly(device.heap, *next, &blocks[next->slot]);
        } else if (detail_in(next).restart) {
            served = start_heap(&device);
        } else if (detail_in(next).is_change) {
            served = change_region(&device, detail_in(next));
        } else {
            const detail_t detail = detail_in(next++);
            served = call_with(device.heap, detail, *next, &blocks[next->slot], trial->keep_failed);
        }
        if (!served) {
            break;
        }
    }
    return (uint32_t)(next - trace->records);
}

static bool load(trace_t *trace)
{
    setup_t setup;
    if (!receive(&setup, sizeof setup)) {
        return false;
    }
    char *space = map((size_t)setup.arena_size + setup.arena_alignment, ANONYMOUS, UINTPTR_MAX);
    trace->arena = space + ((0 - (uintptr_t)space) & (setup.arena_alignment - 1));
    trace->blocks = map(setup.slots * sizeof(void *), ANONYMOUS, UINTPTR_MAX);
    trace->records = map(setup.records * sizeof(record_t), 0, open_to_read(RECORDS_FILE));
    trace->count = setup.records;
    return space && trace->blocks && trace->records;
}

int main(void)
{
    trace_t trace;
    trial_t trial;
    if (!load(&trace)) {
        return 1;
    }
    while (receive(&trial, sizeof trial) && send(replay(&trace, &trial))) {
    }
    return 0;
}
