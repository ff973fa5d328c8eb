/* The placement policies. All that differs between them is in this file. */
#ifndef KH_POLICY_H
#define KH_POLICY_H

#include "kh_block.h"

/* Whether a bin is kept in address order, and searched to its end. If not, only its first two
 * holes are ever looked at. */
#define KH_SORTED_BINS (KHEAP_POLICY == KHEAP_ADDRESS_FIT)

/* Whether each used block is a power of two. Such a block is never resized where it is: it would
 * then sit where the policy had not put it, and the policy's guarantee would be void. */
#define KH_POWERS_ONLY (KHEAP_POLICY == KHEAP_POWER_OF_TWO)

/* Whether any region could hold so many bytes. 0 is never served. */
KH_INLINE bool kh_is_servable(size_t bytes)
{
    return bytes - 1 < KHEAP_MAX_REGION;
}

/* The size of the block that holds `bytes`. */
KH_INLINE uint32_t kh_block_size_for(size_t bytes)
{
    KH_ASSERT(kh_is_servable(bytes));
    const uint32_t size =
        (uint32_t)kh_round_up(kh_max(bytes, KH_MIN_BLOCK - KH_TAG_SIZE) + KH_TAG_SIZE, KH_ALIGN);
    return KH_POWERS_ONLY ? 2U << kh_highest_bit(size - 1) : size;
}

/* The most bytes that a hole of this size can serve. */
KH_INLINE size_t kh_bytes_within(uint32_t size)
{
    return (KH_POWERS_ONLY ? 1U << kh_highest_bit(size) : size) - KH_TAG_SIZE;
}

#endif
