/* Adding up what a walk meets. */
#ifndef KH_STATS_H
#define KH_STATS_H

#include "kh_walk.h"

/* Adds the walk's item to the used and free bytes and blocks. */
void kh_count_item(kh_walk_t *walk, kheap_stats_t *stats);

/* Once the walk has been through a region: adds its size, and finds its largest free block. */
void kh_count_region(kh_walk_t *walk, kheap_stats_t *stats);

/* Once it has been through all: fills in the rest. */
void kh_count_heap(kh_walk_t *walk, kheap_stats_t *stats);

#endif
