/* kheap behind seven small regions that are used up, as fast RAM in front of PSRAM is. They lie at
 * the far end of the board's RAM, so that they do not count as RAM that the trace needs. */
#include "../meter.h"
#include "forward.h"

#define FULL_BANKS 7U
#define BANK_SIZE  1024U
#define BANKS      (ARENA + ARENA_SIZE - FULL_BANKS * BANK_SIZE)

int bench_init(void *memory, size_t size)
{
    bench_heap = kheap_init(BANKS, BANK_SIZE);
    for (size_t bank = 1; bank < FULL_BANKS; bank++) {
        if (kheap_add_region(bench_heap, BANKS + bank * BANK_SIZE, BANK_SIZE)) {
            return 1;
        }
    }
    for (size_t filler = BANK_SIZE / 4; filler;) {
        if (!kheap_alloc(bench_heap, filler)) {
            filler /= 2;
        }
    }
    return kheap_add_region(bench_heap, memory, size) != KHEAP_OK;
}
