/* Following a free list during a walk, a node in each hold of the lock. A list that is changing
 * cannot be followed that way, so the trail then ends early, and says so. */
#ifndef KH_TRAIL_H
#define KH_TRAIL_H

#include "../core/kh_bins.h"
#include "kh_walk.h"

typedef struct {
    const void *node; /* the latest one */
    size_t length;    /* so far */
    kh_stamp_t stamp; /* what changes whenever the list may have */
    bool changed;
} kh_trail_t;

void kh_trail_start(kh_trail_t *trail);

/* How many bins a walk's region has now. */
uint32_t kh_walk_bins(kh_walk_t *walk);

/* These give false at the end, on a change, and on damage, which stops the walk. */
bool kh_trail_bin(kh_walk_t *walk, kh_trail_t *trail, uint32_t bin);

/* The walk's item is the first part of this pool. */
bool kh_trail_reserved(kh_walk_t *walk, kh_trail_t *trail);

#endif
