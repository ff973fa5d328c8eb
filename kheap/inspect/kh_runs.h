/* Writing a row of blocks or slots as a map, such as [X]x3=120 [.]=64. Equal neighbours form a run.
 * Runs that are smaller than the map's grain are gathered, so that a map has a bounded length. */
#ifndef KH_RUNS_H
#define KH_RUNS_H

#include "kh_text.h"

#define KH_USED_MARK     "X"
#define KH_FREE_MARK     "."
#define KH_SLAB_MARK     "S"
#define KH_RESERVED_MARK "R"

typedef struct {
    const char *mark;
    size_t count;
    size_t amount;
    size_t free; /* of that amount */
} kh_run_t;

typedef struct {
    kh_text_t *text;
    size_t grain;
    bool in_bytes; /* or else the amounts are slots */
    kh_run_t run;
    kh_run_t gathered;
} kh_runs_t;

void kh_runs_start(kh_runs_t *map, kh_text_t *text, size_t grain, bool in_bytes);
void kh_runs_add(kh_runs_t *map, const char *mark, size_t amount);
void kh_runs_end(kh_runs_t *map);

#endif
