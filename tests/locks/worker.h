/* One user of a shared heap: the main line, an interrupt handler or a hart. It stamps its blocks,
 * so that it notices another user who was given the same bytes. */
#ifndef WORKER_H
#define WORKER_H

#include "kheap.h"

#define WORKER_BLOCKS 32
#define WORKER_SLOTS  4

/* What the workers share. They make no CHECK, which could not leave a handler or another hart. */
typedef struct {
    kheap_t *heap;
    kheap_pool_t *pool;
    kheap_hooks_t hooks;
    const char *volatile problem; /* the first that any of them met */
    void (*on_callback)(void);    /* if set, runs in each hook, writer and visitor */
    bool misuse_is_meant;
} shared_t;

typedef struct {
    uint8_t *bytes;
    uint16_t size;
    uint8_t stamp;
} held_t;

typedef struct {
    shared_t *shared;
    uint32_t random;
    held_t blocks[WORKER_BLOCKS];
    held_t slots[WORKER_SLOTS];
    kheap_pool_t *own_pool;
    uint32_t slab_slots_seen; /* by its walks */
    bool dump_was_sound;
} worker_t;

/* Cuts `memory` into equal regions of one heap. */
void shared_start(shared_t *shared, void *memory, size_t size, size_t regions);

void worker_start(worker_t *worker, shared_t *shared, uint32_t seed);
uint32_t worker_random(worker_t *worker, uint32_t limit);

/* One of the calls that allocate, resize or free, by chance. */
void worker_change(worker_t *worker);

/* One of the calls that go through the whole heap, by its number. */
#define WORKER_VIEWS 5
void worker_view(worker_t *worker, uint32_t number);
void worker_check(worker_t *worker);

/* Frees all that the worker holds. */
void worker_finish(worker_t *worker);

/* Once all workers have finished: CHECKs that none met a problem, and that the heap is empty. */
void shared_expect_empty(shared_t *shared);

#endif
