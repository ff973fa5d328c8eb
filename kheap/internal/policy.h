/* The placement policies. All that differs between them is in this file. */
#ifndef KH_POLICY_H
#define KH_POLICY_H

#include "block.h"

#if KHEAP_POLICY == KHEAP_POWER_OF_TWO

/* Each bin is one power of two, so the first block of a request's own bin always fits. */
KH_INLINE uint32_t kh_bin_of(uint32_t size)
{
    return kh_highest_bit(size) - 4;
}

#define KH_PROBES 1U

/* A block that changed size in place would sit where the policy had not put it. */
#define KH_RESIZE_IN_PLACE false

KH_INLINE uint32_t kh_policy_round_up(uint32_t size)
{
    return 2U << kh_highest_bit(size - 1);
}

KH_INLINE uint32_t kh_policy_round_down(uint32_t size)
{
    return 1U << kh_highest_bit(size);
}

#else

/* The bin of each half of each power of two, from 16 bytes up. */
extern const uint8_t kh_bins_by_size[50];

KH_INLINE uint32_t kh_bin_of(uint32_t size)
{
    uint32_t shift = kh_highest_bit(size) - 1;
    return kh_bins_by_size[2 * shift + (size >> shift) - 8];
}

#define KH_PROBES          (KHEAP_POLICY == KHEAP_ADDRESS_FIT ? UINT32_MAX : 3U)
#define KH_RESIZE_IN_PLACE true

KH_INLINE uint32_t kh_policy_round_up(uint32_t size)
{
    return size;
}

KH_INLINE uint32_t kh_policy_round_down(uint32_t size)
{
    return size;
}

#endif

/* Whether a bin is kept in address order. If not, the block that came last is first. */
#define KH_SORTED_BINS (KHEAP_POLICY == KHEAP_ADDRESS_FIT)

/* Chooses between two free blocks that both fit. */
KH_INLINE bool kh_policy_prefers(const kh_block_t *a, uint32_t a_size, const kh_block_t *b,
                                 uint32_t b_size)
{
    if (KH_SORTED_BINS && kh_bin_of(a_size) == kh_bin_of(b_size)) {
        return a < b;
    }
    return a_size <= b_size;
}

/* The size of the block that holds `bytes`, which is at most KHEAP_MAX_REGION. */
KH_INLINE uint32_t kh_block_size_for(size_t bytes)
{
    size_t size = kh_max(kh_round_up(bytes + KH_TAG_SIZE, KH_ALIGN), KH_MIN_BLOCK);
    return kh_policy_round_up((uint32_t)size);
}

#endif
