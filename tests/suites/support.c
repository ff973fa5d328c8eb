#include "support.h"

#include "debug/kh_steps.h"

#define UNCHECKED __attribute__((no_sanitize_address))

/* More than it takes a size to earn a slab. */
#define REQUESTS_FOR_A_SLAB 100

/* ---- Heaps ----------------------------------------------------------------------------------- */

static kheap_fault_t last_fault;
static size_t unclaimed_faults;
static size_t largest_when_new;

static void record_fault(void *context, const kheap_fault_t *fault)
{
    CHECK_EQ(context, &last_fault);
    last_fault = *fault;
    unclaimed_faults++;
}

kheap_t *heap_in(void *memory, size_t size)
{
    static const kheap_hooks_t hooks = {.on_error = record_fault, .context = &last_fault};
    kheap_t *heap = kheap_init(memory, size);

    CHECK(heap);
    kheap_set_hooks(heap, &hooks);
    unclaimed_faults = 0;
    largest_when_new = STATS(heap)->largest_free;
    return heap;
}

kheap_t *new_heap(size_t size)
{
    return heap_in(test_memory(size), size);
}

const kheap_fault_t *claim_fault(void)
{
    CHECK_EQ(unclaimed_faults, 1);
    unclaimed_faults = 0;
    return &last_fault;
}

const kheap_fault_t *expect_fault(kheap_error_t kind, const void *address)
{
    const kheap_fault_t *fault = claim_fault();

    CHECK_EQ(fault->kind, kind);
    CHECK_EQ(fault->address, address);
    return fault;
}

/* ---- Bytes ----------------------------------------------------------------------------------- */

static char stamp_byte(const void *block, size_t index)
{
    return (char)(((uintptr_t)block / ALIGNMENT + index) % 128);
}

char *stamp(void *block, size_t size)
{
    char *bytes = block;

    CHECK(block);
    CHECK(is_aligned(block, ALIGNMENT));
    for (size_t i = 0; i < size; i++) {
        bytes[i] = stamp_byte(block, i);
    }
    return bytes;
}

bool has_stamp(const void *block, size_t size, const void *stamped_at)
{
    size_t same = 0;

    CHECK(block);
    while (same < size && ((const char *)block)[same] == stamp_byte(stamped_at, same)) {
        same++;
    }
    return same == size;
}

/* The compiler may assume an allocator's alignment, but not that of a volatile. */
bool is_aligned(const void *block, size_t alignment)
{
    const volatile uintptr_t address = (uintptr_t)block;

    return block && address % alignment == 0;
}

UNCHECKED void poke(void *memory, uint8_t value, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        ((volatile uint8_t *)memory)[i] = value;
    }
}

UNCHECKED bool is_all(const void *memory, uint8_t value, size_t size)
{
    size_t same = 0;

    CHECK(memory);
    while (same < size && ((const uint8_t *)memory)[same] == value) {
        same++;
    }
    return same == size;
}

/* ---- Blocks ---------------------------------------------------------------------------------- */

size_t payload(size_t block_bytes)
{
    return block_bytes - KH_TAG_SIZE - KH_OVERHEAD;
}

bool uses_pools(void)
{
    return KHEAP_POOLS && LARGE_SLOT + KH_OVERHEAD <= KH_MAX_SLOT;
}

char *take(kheap_t *heap, size_t size)
{
    return stamp(kheap_alloc(heap, size), size);
}

char *take_slot(kheap_t *heap, size_t size)
{
    for (int request = 0; request < REQUESTS_FOR_A_SLAB; request++) {
        char *block = take(heap, size);

        if (block_at(heap, block)->pooled || !uses_pools()) {
            return block;
        }
        give(heap, block);
    }
    test_fail(__FILE__, __LINE__, "waiting for a slab");
}

char *take_small(kheap_t *heap, size_t size)
{
    return KHEAP_POOLS ? take_slot(heap, size) : take(heap, size);
}

void take_row(kheap_t *heap, char **blocks, size_t count, size_t block_bytes)
{
    const size_t size = payload(block_bytes);

    for (size_t i = 0; i < count; i++) {
        blocks[i] = take(heap, size);
        if (i && blocks[i] != blocks[i - 1] + block_bytes) { /* a slab left a hole behind it */
            blocks[0] = blocks[i];
            i = 0;
        }
    }
}

void take_all(kheap_t *heap)
{
    for (size_t size; (size = STATS(heap)->largest_free) > 0;) {
        take(heap, size);
    }
}

void take_until_refused(kheap_t *heap, size_t size)
{
    for (void *block; (block = kheap_alloc(heap, size));) {
        stamp(block, size);
    }
}

void empty_quarantine(kheap_t *heap)
{
    while (kh_quarantine_yield(heap)) {
    }
    (void)heap;
}

void give(kheap_t *heap, void *block)
{
    kheap_free(heap, block);
    empty_quarantine(heap);
}

static bool give_visited(void *heap, const kheap_block_t *block)
{
    if (block->used && !block->reserved) {
        give(heap, block->address);
    }
    return true;
}

void give_all(kheap_t *heap)
{
    CHECK_EQ(kheap_walk(heap, give_visited, heap), KHEAP_OK);
}

/* ---- Looking inside -------------------------------------------------------------------------- */

static survey_t walked;

static bool count_block(void *context, const kheap_block_t *block)
{
    const bool in_slab = block->pooled && !block->reserved;

    (void)context;
    walked.slots += in_slab;
    walked.free_slots += in_slab && !block->used;
    walked.fingerprint = walked.fingerprint * 31 + (uint32_t)(uintptr_t)block->address;
    walked.fingerprint = walked.fingerprint * 31 + (uint32_t)block->size * 2 + block->used;
    if (block->used) {
        walked.stats.used_bytes += block->size;
        walked.stats.used_blocks++;
    } else if (!block->reserved) {
        walked.stats.free_bytes += block->size;
        walked.stats.free_blocks++;
    }
    return true;
}

const survey_t *survey(kheap_t *heap)
{
    kheap_stats_t stats;

    empty_quarantine(heap);
    CHECK_EQ(kheap_check(heap), KHEAP_OK);
    walked = (survey_t){0};
    CHECK_EQ(kheap_walk(heap, count_block, NULL), KHEAP_OK);
    kheap_stats(heap, &stats);
    CHECK_EQ(unclaimed_faults, 0);
    CHECK_EQ(stats.used_bytes, walked.stats.used_bytes);
    CHECK_EQ(stats.used_blocks, walked.stats.used_blocks);
    CHECK_EQ(stats.free_bytes, walked.stats.free_bytes);
    CHECK_EQ(stats.free_blocks, walked.stats.free_blocks);
    CHECK_LE(stats.overhead_bytes, stats.total_bytes);
    CHECK_EQ(stats.total_bytes, stats.used_bytes + stats.free_bytes + stats.overhead_bytes);
    CHECK_LE(stats.used_bytes, stats.peak_bytes);
    walked.stats = stats;
    return &walked;
}

static kheap_block_t found;

static bool look_for(void *address, const kheap_block_t *block)
{
    if ((uintptr_t)address - (uintptr_t)block->address < block->size) {
        found = *block;
    }
    return !found.address;
}

const kheap_block_t *block_at(kheap_t *heap, const void *address)
{
    empty_quarantine(heap);
    found.address = NULL;
    CHECK_EQ(kheap_walk(heap, look_for, (void *)address), KHEAP_OK);
    CHECK(found.address);
    return &found;
}

void check_largest_free(kheap_t *heap)
{
    const size_t largest = STATS(heap)->largest_free;

    CHECK_EQ(kheap_alloc(heap, largest + 1), NULL);
    void *block = kheap_alloc(heap, largest);

    CHECK_EQ(block != NULL, largest != 0);
    give(heap, block);
}

void check_as_new(kheap_t *heap)
{
    const kheap_stats_t *stats = STATS(heap);

    CHECK_EQ(stats->used_blocks, 0);
    CHECK_EQ(stats->largest_free, largest_when_new);
    check_largest_free(heap);
}
