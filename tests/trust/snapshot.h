/* Going back to an earlier state of a model and its heap. */
#ifndef SNAPSHOT_H
#define SNAPSHOT_H

#include "../model/model.h"
#include "test.h"

typedef struct {
    model_t model;
    uint8_t memory[];
} snapshot_t;

static inline size_t memory_size(const model_t *model)
{
    return model->regions[0].size + model->regions[1].size;
}

static inline snapshot_t *snapshot_new(const model_t *model)
{
    return test_memory(sizeof(snapshot_t) + memory_size(model));
}

static inline void snapshot_take(snapshot_t *snapshot, const model_t *model)
{
    snapshot->model = *model;
    __builtin_memcpy(snapshot->memory, model->regions[0].start, memory_size(model));
}

static inline void snapshot_restore(const snapshot_t *snapshot, model_t *model)
{
    *model = snapshot->model;
    __builtin_memcpy(model->regions[0].start, snapshot->memory, memory_size(model));
}

#endif
