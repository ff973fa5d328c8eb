/* A trial runs one workload for long on one allocator. After each round of the workload, it makes
 * one large request, and frees it at once. The calls depend only on the seed, whatever fails. */
#ifndef TRIAL_H
#define TRIAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define KIB          ((size_t)1024)
#define COUNT(array) (sizeof(array) / sizeof *(array))

typedef struct {
    void (*init)(void *memory, size_t size);
    void *(*alloc)(size_t size);
    void *(*alloc_lasting)(size_t size);
    void *(*realloc)(void *pointer, size_t size);
    void (*free)(void *pointer);
} allocator_t;

extern const allocator_t with_kheap, with_hint, with_first_fit;

typedef struct {
    const char *name;
    void (*run_round)(uint32_t round);
    size_t large;
    size_t ram[3]; /* from tight to roomy */
} workload_t;

extern const workload_t gateway, display, logger, tasks, scripts;

typedef struct {
    uint32_t requests; /* large ones */
    uint32_t failures;
    uint32_t worst_seed; /* the failures of the seed that had most */
    size_t peak;         /* the most bytes that the workload held at a large request */
} outcome_t;

outcome_t run_trials(const workload_t *workload, const allocator_t *allocator, size_t ram,
                     uint32_t seeds, uint32_t rounds);

/* ---- For the workloads ----------------------------------------------------------------------- */

/* They name their objects by numbers below this. Each trial starts with none allocated. */
#define OBJECTS 1024U

void renew(uint32_t object, size_t size);
void expect_long_life(void); /* of the next object that is renewed */
void resize(uint32_t object, size_t size);
void drop(uint32_t object);

uint32_t below(uint32_t limit);
uint32_t between(uint32_t least, uint32_t most);
#define one_in(times) (below(times) == 0)

#endif
