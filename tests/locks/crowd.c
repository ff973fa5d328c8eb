#include "crowd.h"

#include "test.h"
#include "worker.h"

typedef struct ballast {
    struct ballast *next;
} ballast_t;

static shared_t shared;
static worker_t worker;

/* Gives a list of `count` blocks, or of as many as fit. */
static ballast_t *step_fill(uint32_t count, uint32_t spread)
{
    ballast_t *all = NULL;

    for (uint32_t refusals = 0; count && refusals < 20; count--) {
        const uint32_t limit = spread >> worker_random(&worker, 6);
        ballast_t *block = kheap_alloc(shared.heap, sizeof *block + worker_random(&worker, limit));

        if (!block) {
            refusals++;
            continue;
        }
        block->next = all;
        all = block;
    }
    return all;
}

/* After each block that stays, frees the next `run` of the list. */
static void step_make_holes(ballast_t *kept, uint32_t run)
{
    for (; kept; kept = kept->next) {
        for (uint32_t i = 0; i < run && kept->next; i++) {
            ballast_t *freed = kept->next;

            kept->next = freed->next;
            kheap_free(shared.heap, freed);
        }
    }
}

static void change(uint32_t count)
{
    for (; count; count--) {
        worker_change(&worker);
    }
}

void crowd_a_heap(size_t size, size_t regions, uint32_t changes)
{
    shared_start(&shared, test_memory(size), size, regions);
    worker_start(&worker, &shared, 1);
    ballast_t *smallest = step_fill(200, 0);
    change(changes);
    ballast_t *mixed = step_fill(UINT32_MAX, 512);
    change(changes);
    step_make_holes(mixed, 1);
    change(changes);

    /* The slab that takes longest to check has the most slots, and nearly all of them free. */
    step_make_holes(smallest, 60);
    for (uint32_t view = 0; view < WORKER_VIEWS; view++) {
        worker_view(&worker, view);
    }
    CHECK(!shared.problem);
}
