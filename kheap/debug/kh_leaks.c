/* What is still live, by call chain. There is no memory for a table of all chains, so a
 * walk adds up a batch of them, and a round of walks keeps the largest not yet written. */
#include "../core/kh_bytes.h"
#include "../api/kh_faults.h"
#include "../inspect/kh_dump.h"
#include "../inspect/kh_walk.h"
#include "kh_view.h"

#if defined(KH_COMPILING_PARTS) && KH_KNOWS_CALLERS

#define BATCH 12U

/* The blocks of one chain. To spare the stack, the chain itself is looked up when it is written. */
typedef struct {
    uintptr_t hash; /* of the chain; never 0 */
    size_t bytes;
    size_t blocks;
} group_t;

typedef struct {
    size_t count;
    group_t groups[BATCH]; /* in order */
} batch_t;

typedef bool (*order_fn)(const group_t *a, const group_t *b);

typedef struct {
    kheap_t *heap;
    uint32_t mark;
    uint32_t latest; /* what is allocated during the report is left out */
    size_t callers;
    size_t bytes;
    size_t blocks;
    kheap_error_t damage;
} leaks_t;

#if KHEAP_DEBUG
#define next_mark(heap) ((heap)->steps.sequence)
#define is_newer_than_report(leaks, facts)                                                         \
    kh_is_between((facts)->sequence, (leaks)->latest, kh_latest_sequence((leaks)->heap))
#else /* The light mode numbers marks, not blocks. */
#define next_mark(heap)                    ((heap)->steps.mark + 1)
#define is_newer_than_report(leaks, facts) false
#endif

static bool by_hash(const group_t *a, const group_t *b)
{
    return a->hash < b->hash;
}

static bool largest_first(const group_t *a, const group_t *b)
{
    return a->bytes != b->bytes ? a->bytes > b->bytes : by_hash(a, b);
}

static void copy_group(group_t *to, const group_t *from)
{
    kh_copy_bytes(to, from, sizeof *to);
}

/* Puts a group in its place. A full batch loses its last. */
static void insert(batch_t *batch, const group_t *group, order_fn precedes)
{
    size_t place = batch->count;
    for (; place && precedes(group, &batch->groups[place - 1]); place--) {
        if (place < BATCH) {
            copy_group(&batch->groups[place], &batch->groups[place - 1]);
        }
    }
    if (place < BATCH) {
        copy_group(&batch->groups[place], group);
    }
    batch->count += batch->count < BATCH;
}

static void add_block(batch_t *batch, uintptr_t hash, size_t size)
{
    const group_t group = {hash, size, 1};
    for (size_t i = 0; i < batch->count; i++) {
        if (batch->groups[i].hash == hash) {
            batch->groups[i].bytes += group.bytes;
            batch->groups[i].blocks++;
            return;
        }
    }
    insert(batch, &group, by_hash);
}

/* A walk through the blocks that are leaks. */
typedef struct {
    kh_walk_t walk;
    uint32_t next_slot;
    kheap_fault_t facts; /* of the present one */
    uintptr_t hash;
} leak_walk_t;

static KH_NOINLINE bool read_leak(const leaks_t *leaks, leak_walk_t *leak, uint32_t number)
{
    kheap_block_t block;
    kh_chain_t allocated_by;
    kh_chain_t freed_by;
    kh_describe_slot(&leak->walk.item, number, &block);
    kh_lock_t lock = kh_lock(leaks->heap);
    const bool is_leak = block.used && kh_view(leaks->heap, &block, &leak->facts) &&
                         !is_newer_than_report(leaks, &leak->facts);
    if (is_leak) {
        kh_recall_chains(&leak->facts, &allocated_by, &freed_by);
        leak->hash = kh_max(kh_hash_chain(&allocated_by), 1);
    }
    kh_unlock(leaks->heap, lock);
    return is_leak;
}

static void start_leak_walk(const leaks_t *leaks, leak_walk_t *leak)
{
    kh_walk_start(&leak->walk, leaks->heap, NULL);
    leak->next_slot = 0;
}

static bool next_leak(const leaks_t *leaks, leak_walk_t *leak)
{
    do {
        while (leak->next_slot < leak->walk.item.count) {
            if (read_leak(leaks, leak, leak->next_slot++)) {
                return true;
            }
        }
        leak->next_slot = 0;
    } while (kh_walk_next_anywhere(&leak->walk));
    return false;
}

/* Adds up the chains with the lowest hashes above `done`. */
static void gather(leaks_t *leaks, uintptr_t done, batch_t *batch)
{
    leak_walk_t leak;
    batch->count = 0;
    for (start_leak_walk(leaks, &leak); next_leak(leaks, &leak);) {
        if (leak.hash > done) {
            add_block(batch, leak.hash, leak.facts.size);
        }
    }
    leaks->damage = kh_walk_end(&leak.walk);
}

/* Finds the largest groups that come after `written`, and counts them all. */
static KH_NOINLINE void rank(leaks_t *leaks, const group_t *written, batch_t *ranking)
{
    batch_t batch;
    uintptr_t done = 0;
    ranking->count = leaks->callers = leaks->bytes = leaks->blocks = 0;
    do {
        gather(leaks, done, &batch);
        for (const group_t *group = batch.groups; group < batch.groups + batch.count; group++) {
            leaks->callers++;
            leaks->bytes += group->bytes;
            leaks->blocks += group->blocks;
            done = group->hash;
            if (largest_first(written, group)) {
                insert(ranking, group, largest_first);
            }
        }
    } while (batch.count == BATCH);
}

/* A group whose blocks have all been freed meanwhile is left out. */
static KH_NOINLINE void print_group(const leaks_t *leaks, const group_t *group, kh_text_t *text)
{
    leak_walk_t leak;
    bool found = false;
    for (start_leak_walk(leaks, &leak); !found && next_leak(leaks, &leak);) {
        found = leak.hash == group->hash;
    }
    kh_walk_end(&leak.walk);
    if (found) {
        kh_print(text, "  caller %p: bytes %zu, blocks %zu\n", leak.facts.allocated_by,
                 group->bytes, group->blocks);
        kh_print_outer_allocators(text, &leak.facts);
    }
}

static void print_groups(leaks_t *leaks, kh_text_t *text)
{
    batch_t ranking;
    group_t written;
    written.hash = 0;
    written.bytes = SIZE_MAX;
    do {
        rank(leaks, &written, &ranking);
        for (size_t i = 0; i < ranking.count; i++) {
            copy_group(&written, &ranking.groups[i]);
            print_group(leaks, &written, text);
        }
    } while (ranking.count == BATCH); /* each round goes further down the order */
}

void kheap_leaks(kheap_t *heap, kheap_write_fn write, void *context)
{
    leaks_t leaks;
    kh_text_t text;
    leaks.heap = heap;
    kh_lock_t lock = kh_lock(heap);
    leaks.mark = heap->steps.mark;
    leaks.latest = kh_latest_sequence(heap);
    kh_unlock(heap, lock);

    kh_report_begin(&text, "leaks", write, context);
    print_groups(&leaks, &text);
    kh_print(&text, "since mark %zu: bytes %zu, blocks %zu, callers %zu\n", (size_t)leaks.mark,
             leaks.bytes, leaks.blocks, leaks.callers);
    if (leaks.damage) {
        kh_print(&text, "stopped by: %s\n", kheap_error_name(leaks.damage));
    }
    kh_report_end(&text);
}

void kheap_mark(kheap_t *heap)
{
    kh_lock_t lock = kh_lock(heap);
    heap->steps.mark = next_mark(heap);
    kh_unlock(heap, lock);
}

#endif
