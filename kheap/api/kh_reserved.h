/* The format of a reserved pool: one block of the heap, whose tag says so.
 *
 *     | tag | kheap_pool_t | a link for each slot | slot | slot | ...
 *
 * The links lie apart from the slots, so that no write to a slot can mislead the pool. */
#ifndef KH_RESERVED_H
#define KH_RESERVED_H

#include "kh_heap.h"

#define KH_LINK_END   0xfffeU
#define KH_LINK_TAKEN 0xffffU

struct KH_ATTRIBUTE(may_alias) kheap_pool {
    char *slots;
    uintptr_t inverse; /* of the stride's odd factor: multiplying by it divides */
    uint32_t shift;    /* the stride's other factor, as a power of two */
    uint32_t count;
    uint32_t stride;
    uint32_t takes; /* these two count on for ever, so that a walk sees any change */
    uint32_t returns;
    uint32_t first_free;
    uint32_t slot_size; /* what the user may touch */
    uint32_t seal;      /* of the fields that never change */
    /* These three lie behind the links and size of a hole, so they outlast kheap_pool_destroy. */
    uint32_t key; /* the heap's, until the pool is destroyed */
    kheap_t *heap;
    uintptr_t proof;  /* that `heap` is one */
    uint16_t links[]; /* the next free slot's number, KH_LINK_END or KH_LINK_TAKEN */
};

/* Under ASan a poisoned granule follows each slot, so that an overrun has something to hit. */
KH_INLINE size_t kh_reserved_stride(size_t slot_size, size_t alignment)
{
    return kh_round_up(slot_size + KH_SLOT_OVERHEAD + (KHEAP_ASAN ? KH_ALIGN : 0), alignment);
}

KH_INLINE size_t kh_reserved_header_size(size_t count)
{
    return kh_round_up(sizeof(kheap_pool_t) + count * sizeof(uint16_t), KH_ALIGN);
}

KH_INLINE void *kh_reserved_slot(const kheap_pool_t *pool, uint32_t number)
{
    return pool->slots + (size_t)number * pool->stride;
}

/* At least pool->count for any address at which no slot starts. Multiplying and rotating is a
 * permutation that takes each multiple of the stride to its quotient, and nothing else. */
KH_INLINE uintptr_t kh_reserved_number(const kheap_pool_t *pool, uintptr_t address)
{
    return kh_rotate_right((address - (uintptr_t)pool->slots) * pool->inverse, pool->shift);
}

KH_INLINE uint32_t kh_reserved_taken(const kheap_pool_t *pool)
{
    return pool->takes - pool->returns;
}

/* A number that grows with each change. */
KH_INLINE uint32_t kh_reserved_stamp(const kheap_pool_t *pool)
{
    return pool->takes + pool->returns;
}

KH_INLINE uintptr_t kh_reserved_proof(const kheap_pool_t *pool, const kheap_t *heap)
{
    return ~((uintptr_t)pool ^ (uintptr_t)heap);
}

/* The heap that this is or was a pool of, or NULL if the memory has been used for something else.
 */
KH_ACCESSOR kheap_t *kh_reserved_heap(const kheap_pool_t *pool)
{
    return pool->proof == kh_reserved_proof(pool, pool->heap) ? pool->heap : NULL;
}

KH_ACCESSOR uint32_t kh_reserved_seal(const kheap_pool_t *pool)
{
    uint32_t seal = kh_seal_with(KH_LINK_END, (uintptr_t)pool->slots);
    seal = kh_seal_with(seal, pool->inverse);
    seal = kh_seal_with(seal, pool->shift);
    seal = kh_seal_with(seal, pool->count);
    seal = kh_seal_with(seal, pool->stride);
    return kh_seal_with(seal, pool->slot_size);
}

/* An overrun of the block before a pool reaches its header. */
KH_ACCESSOR bool kh_reserved_is_sealed(const kheap_pool_t *pool)
{
    return pool->seal == kh_reserved_seal(pool);
}

/* Whether kh_reserved_number undoes kh_reserved_slot. */
KH_INLINE bool kh_reserved_can_divide(const kheap_pool_t *pool)
{
    return kh_reserved_number(pool, (uintptr_t)pool->slots + pool->stride) == 1;
}

/* Whether a block of `size` bytes holds a pool, and all of it. A seal can match by chance, so
 * whatever leads to an address is tested as well. */
KH_INLINE bool kh_reserved_is_sound(const kheap_t *heap, const kheap_pool_t *pool, uint32_t size)
{
    if (size <= sizeof *pool + KH_TAG_SIZE || kh_reserved_heap(pool) != heap ||
        pool->key != heap->core.key || !kh_reserved_is_sealed(pool) ||
        pool->count > KHEAP_MAX_POOL_SLOTS || kh_reserved_taken(pool) > pool->count) {
        return false;
    }
    size_t header = kh_reserved_header_size(pool->count);
    return header < size && kh_product(pool->count, pool->stride) < size - header &&
           pool->slots == (const char *)pool + header && kh_reserved_can_divide(pool);
}

#endif
