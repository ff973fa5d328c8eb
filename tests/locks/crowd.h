/* A workload that looks for long holds of the lock. */
#ifndef CROWD_H
#define CROWD_H

#include <stddef.h>
#include <stdint.h>

/* Makes a heap, and `changes` calls each when it is empty, full, and full of holes. Then goes
 * through it with every view. */
void crowd_a_heap(size_t size, size_t regions, uint32_t changes);

#endif
