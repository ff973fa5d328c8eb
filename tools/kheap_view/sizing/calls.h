/* A trace as trace.py packs it: a row of 8-byte records. */
#ifndef CALLS_H
#define CALLS_H

#include <stdint.h>

#define MOST_REGIONS 16

typedef enum { ALLOC, FREE, REALLOC, DETAIL } kind_t;

typedef struct {
    uint32_t kind : 2;
    uint32_t slot : 30; /* stands for the block; a freed block's slot is used again */
    uint32_t size;
} record_t;

/* A record of the kind DETAIL: a restart, a change of a region, or else a description of the call
 * that follows it. */
typedef struct {
    uint32_t kind : 2;
    uint32_t restart : 1;
    uint32_t failed : 1; /* on the device */
    uint32_t in_region : 1;
    uint32_t is_change : 1; /* the region is then as the next two and `given_back` say */
    uint32_t is_apart : 1;
    uint32_t is_removed : 1;
    uint32_t region : 4;
  uint32_t slots : 16; /* if the call makes a reserved pool; its size is that of them all */
    uint32_t is_lasting : 1;
    union {
        uint32_t alignment;  /* 0 if none was asked for */
        uint32_t given_back; /* of the region's full size */
    };
} detail_t;

static inline detail_t detail_in(const record_t *record)
{
    const union {
        record_t record;
        detail_t detail;
    } both = {*record};
    return both.detail;
}

#endif
