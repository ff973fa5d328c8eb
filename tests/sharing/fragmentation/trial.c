#include "trial.h"

#include "first_fit.h"
#include "kheap.h"
#include "random.h"

#define MOST_RAM (64 * KIB)

/* ---- The allocators -------------------------------------------------------------------------- */

static kheap_t *heap;

static void heap_init(void *memory, size_t size)
{
    heap = kheap_init(memory, size);
}

static void *heap_alloc(size_t size)
{
    return kheap_alloc(heap, size);
}

static void *heap_lasting_alloc(size_t size)
{
    return kheap_lasting_alloc(heap, size);
}

static void *heap_realloc(void *pointer, size_t size)
{
    return kheap_realloc(heap, pointer, size);
}

static void heap_free(void *pointer)
{
    kheap_free(heap, pointer);
}

const allocator_t with_kheap = {heap_init, heap_alloc, heap_alloc, heap_realloc, heap_free};
const allocator_t with_hint = {heap_init, heap_alloc, heap_lasting_alloc, heap_realloc, heap_free};
const allocator_t with_first_fit = {first_fit_init, first_fit_alloc, first_fit_alloc,
                                    first_fit_realloc, first_fit_free};

/* ---- The objects ----------------------------------------------------------------------------- */

static struct {
    const allocator_t *allocator;
    uint32_t random;
    bool is_lasting; /* the next object */
    bool has_failed; /* in this round */
    size_t held;     /* what the objects asked for, whether or not they got it */
    void *blocks[OBJECTS];
    size_t sizes[OBJECTS];
} trial;

uint32_t below(uint32_t limit)
{
    return random_below(&trial.random, limit);
}

uint32_t between(uint32_t least, uint32_t most)
{
    return least + below(most - least + 1);
}

static void note(uint32_t object, void *block, size_t size)
{
    trial.held += size - trial.sizes[object];
    trial.blocks[object] = block;
    trial.sizes[object] = size;
}

void drop(uint32_t object)
{
    trial.allocator->free(trial.blocks[object]);
    note(object, NULL, 0);
}

void expect_long_life(void)
{
    trial.is_lasting = true;
}

void renew(uint32_t object, size_t size)
{
    drop(object);
    note(object, (trial.is_lasting ? trial.allocator->alloc_lasting : trial.allocator->alloc)(size),
         size);
    trial.is_lasting = false;
    trial.has_failed |= !trial.blocks[object];
}

void resize(uint32_t object, size_t size)
{
    void *block = trial.allocator->realloc(trial.blocks[object], size);

    note(object, block ? block : trial.blocks[object], size);
    trial.has_failed |= !block;
}

/* ---- The trials ------------------------------------------------------------------------------ */

/* A smaller request that fails leaves more room for the large one, so it counts in its place. */
static uint32_t count_failures(const workload_t *workload, uint32_t rounds, size_t *peak)
{
    uint32_t failures = 0;

    for (uint32_t round = 0; round < rounds; round++) {
        trial.has_failed = false;
        workload->run_round(round);
        void *large = trial.allocator->alloc(workload->large);

        trial.allocator->free(large);
        failures += !large || trial.has_failed;
        *peak = trial.held > *peak ? trial.held : *peak;
    }
    for (uint32_t object = 0; object < OBJECTS; object++) {
        drop(object);
    }
    return failures;
}

outcome_t run_trials(const workload_t *workload, const allocator_t *allocator, size_t ram,
                     uint32_t seeds, uint32_t rounds)
{
    static _Alignas(16) char memory[MOST_RAM];
    outcome_t outcome = {seeds * rounds, 0, 0, 0};

    trial.allocator = allocator;
    for (uint32_t seed = 1; seed <= seeds; seed++) {
        trial.random = seed;
        allocator->init(memory, ram);
        const uint32_t failures = count_failures(workload, rounds, &outcome.peak);

        outcome.failures += failures;
        outcome.worst_seed = failures > outcome.worst_seed ? failures : outcome.worst_seed;
    }
    return outcome;
}
