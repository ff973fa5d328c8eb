#include "internal/policy.h"

#if KHEAP_POLICY != KHEAP_POWER_OF_TWO

/* There are 32 bins, so that one word is their bitmap. They are narrow where blocks are many. */
const uint8_t kh_bins_by_size[] = {
    0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15, 16, 17, 18, 19, /* to 16 KiB */
    20, 20, 21, 21, 22, 22, 23, 23, 24, 24, 25, 25, 26, 26, 27, 27, 28, 28, 29, 29, /* to 16 MiB */
    30, 30, 30, 30, 31, 31, 31, 31, 31, 31,
};

#endif
