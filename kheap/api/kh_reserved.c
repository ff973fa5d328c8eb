/* The public calls of reserved pools. */
#include "kh_reserved.h"

#include "kh_port.h"

#ifdef KH_COMPILING_PARTS

/* ---- Making a pool --------------------------------------------------------------------------- */

/* Newton's method: an odd number is its own inverse in three bits, and each round doubles them. */
static uintptr_t inverse_of(uintptr_t odd)
{
    uintptr_t inverse = odd;
    while (odd * inverse != 1) {
        KH_LOOP_LIMIT(5);
        inverse *= 2 - odd * inverse;
    }
    return inverse;
}

static void format_pool(kheap_pool_t *pool, uint32_t slot_size, uint32_t stride, uint32_t count)
{
    KH_UNPOISON(pool, sizeof *pool + count * sizeof *pool->links);
    pool->slots = (char *)pool + kh_reserved_header_size(count);
    pool->shift = kh_lowest_bit(stride);
    pool->inverse = inverse_of(stride >> pool->shift);
    pool->count = count;
    pool->stride = stride;
    pool->slot_size = slot_size;
    pool->takes = pool->returns = pool->first_free = 0;
    pool->seal = kh_reserved_seal(pool);
    for (uint32_t number = 0; number < count; number++) {
        pool->links[number] = (uint16_t)(number + 1 < count ? number + 1 : KH_LINK_END);
        kh_guard_new_slot(kh_reserved_slot(pool, number), slot_size);
    }
}

static void register_pool(kheap_t *heap, kheap_pool_t *pool)
{
    const kh_lock_t lock = kh_lock(heap);
    pool->key = heap->core.key;
    pool->heap = heap;
    pool->proof = kh_reserved_proof(pool, heap);
    kh_set_flag(pool, KH_IS_RESERVED);
    heap->reserved_pools++;
    heap->core.releases++; /* so that a walk sees the change */
    kh_unlock(heap, lock);
}

/* A pool too large to be served gives some size that cannot be. */
static size_t pool_bytes(size_t alignment, size_t slot_size, size_t count)
{
    if (!kh_is_servable(slot_size)) {
        return slot_size;
    }
    size_t slots = kh_product(kh_reserved_stride(slot_size, alignment), count);
    return kh_is_servable(slots) ? kh_reserved_header_size(count) + slots : slots;
}

/* A pool is always a block, never a slot, and is charged to no budget. */
static kheap_pool_t *try_pool(kheap_t *heap, const kh_request_t *request)
{
    const kh_lock_t lock = kh_lock(heap);
    void *block = kh_search_block(heap, request);
    if (block) {
        kh_label(heap, block, request);
    }
    kh_leave(heap, lock);
    return block;
}

static kheap_pool_t *create_pool(kheap_t *heap, kh_request_t *request, size_t slot_size,
                                 size_t count)
{
    if (!slot_size || !count || count > KHEAP_MAX_POOL_SLOTS) {
        return NULL;
    }
    const size_t alignment = kh_max(request->alignment, KH_ALIGN);
    request->size = pool_bytes(alignment, slot_size, count);
    request->offset += kh_reserved_header_size(count);
    kh_describe_pool(request, slot_size, count);
    kheap_pool_t *pool;
    do {
        pool = try_pool(heap, request);
    } while (!pool && kh_should_retry(heap, request));
    if (pool) {
        format_pool(pool, (uint32_t)slot_size, (uint32_t)kh_reserved_stride(slot_size, alignment),
                    (uint32_t)count);
        register_pool(heap, pool);
        kh_announce(heap, request, KH_POOL_MADE, pool);
    }
    return pool;
}

KH_ENTRY kheap_pool_t *kheap_pool_create(kheap_t *heap, size_t slot_size, size_t count)
{
    kh_request_t request;
    kh_describe(&request, NULL, 0, KH_ORIGIN);
    return create_pool(heap, &request, slot_size, count);
}

KH_ENTRY kheap_pool_t *kheap_pool_create_aligned(kheap_t *heap, size_t alignment, size_t slot_size,
                                                 size_t count)
{
    kh_request_t request;
    kh_describe(&request, NULL, 0, KH_ORIGIN);
    return kh_accept_alignment(heap, &request, alignment)
               ? create_pool(heap, &request, slot_size, count)
               : NULL;
}

KH_ENTRY kheap_pool_t *kheap_region_pool_create(kheap_t *heap, size_t region, size_t alignment,
                                                size_t slot_size, size_t count)
{
    kh_request_t request;
    kh_describe(&request, NULL, 0, KH_ORIGIN);
    if (!kh_accept_alignment(heap, &request, alignment) ||
        !kh_accept_region(heap, &request, region)) {
        return NULL;
    }
    return create_pool(heap, &request, slot_size, count);
}

/* ---- Refusing what is no pool ---------------------------------------------------------------- */

/* A pool of an earlier heap at this address has another key, and a destroyed one has none. */
KH_ACCESSOR bool pool_is_live(const kheap_pool_t *pool)
{
    return KH_LIKELY(pool->proof == kh_reserved_proof(pool, pool->heap)) &&
           KH_LIKELY(pool->key == pool->heap->core.key) &&
           (!KHEAP_HARDEN || kh_reserved_is_sealed(pool));
}

KH_UNCHECKED static KH_COLD kheap_error_t refuse_pool(const kheap_pool_t *pool,
                                                      kheap_error_t if_destroyed)
{
    kheap_t *heap = kh_reserved_heap(pool);
    kheap_error_t kind = KHEAP_BAD_POOL;
    if (heap && pool->key != heap->core.key) {
        kind = pool->key ? KHEAP_NOT_A_BLOCK : if_destroyed;
    }
    kheap_t *fallback = kh_started_heap();
    if (!heap && fallback && kheap_owns(fallback, pool)) {
        heap = fallback;
    }
    if (heap) {
        kh_raise(heap, pool, kind, NULL);
    }
    return kind;
}

/* ---- Destroying a pool ----------------------------------------------------------------------- */

/* With the lock: makes a pool an ordinary used block, which nobody else knows of. */
KH_UNCHECKED static kheap_error_t dissolve_pool(kheap_t *heap, kheap_pool_t *pool,
                                                kh_place_t *place)
{
    if (!pool->key) { /* another task came first */
        return KHEAP_DOUBLE_FREE;
    }
    if (!kh_region_of(&heap->core, pool) || !kh_has_flag(pool, KH_IS_RESERVED)) {
        return KHEAP_BAD_TAG;
    }
    kh_clear_flag(pool, KH_IS_RESERVED);
    const bool is_sound = !kh_locate(&heap->core, pool, place) && !place->is_slot;
    if (!is_sound || kh_reserved_taken(pool)) {
        kh_set_flag(pool, KH_IS_RESERVED);
        return is_sound ? KHEAP_POOL_IN_USE : KHEAP_BAD_TAG;
    }
    pool->key = 0;
    heap->reserved_pools--;
    heap->core.releases++;
    return KHEAP_OK;
}

KH_ENTRY kheap_error_t kheap_pool_destroy(kheap_pool_t *pool)
{
    if (!pool) {
        return KHEAP_OK;
    }
    if (!pool_is_live(pool)) {
        return refuse_pool(pool, KHEAP_DOUBLE_FREE);
    }
    kheap_t *heap = pool->heap;
    kh_request_t request;
    kh_place_t place;
    kh_describe(&request, pool, 0, KH_ORIGIN);
    const kh_lock_t lock = kh_lock(heap);
    const kheap_error_t error = dissolve_pool(heap, pool, &place);
    kh_unlock(heap, lock);
    if (error) {
        kh_raise(heap, pool, error, request.origin.caller);
        return error;
    }
    request.size = kh_usable(&place);
    kh_announce(heap, &request, KH_FREED, NULL);
    kh_give_back(heap, pool, &place);
    kh_trace_after_release(heap);
    return KHEAP_OK;
}

/* ---- Taking and returning a slot ------------------------------------------------------------- */

KH_ENTRY void *kheap_pool_alloc(kheap_pool_t *pool)
{
    if (!pool_is_live(pool)) {
        refuse_pool(pool, KHEAP_NOT_A_BLOCK);
        return NULL;
    }
    const kh_lock_t lock = kh_lock(pool->heap);
    uint32_t number = pool->first_free;
    if (number >= pool->count) {
        kh_unlock(pool->heap, lock);
        return NULL;
    }
    void *slot = kh_reserved_slot(pool, number);
    pool->first_free = pool->links[number];
    pool->links[number] = KH_LINK_TAKEN;
    pool->takes++;
    kh_label_slot(pool->heap, slot, pool->slot_size, KH_RETURN_ADDRESS);
    kh_unlock(pool->heap, lock);
    KH_UNPOISON(slot, KHEAP_DEBUG ? 0 : pool->slot_size);
    return kh_guard_slot(pool->heap, slot, pool->slot_size, KH_RETURN_ADDRESS);
}

static KH_COLD void refuse_slot(kheap_pool_t *pool, const void *slot)
{
    uintptr_t address = (uintptr_t)slot - KH_FRONT;
    kheap_error_t kind = KHEAP_NOT_A_BLOCK;
    if (kh_reserved_number(pool, address) < pool->count) {
        kind = KHEAP_DOUBLE_FREE;
    } else if (address % KH_ALIGN) {
        kind = KHEAP_MISALIGNED;
    } else if (address - (uintptr_t)pool->slots >= (size_t)pool->count * pool->stride) {
        kind = KHEAP_FOREIGN_POINTER;
    }
    if (slot) {
        kh_raise(pool->heap, slot, kind, NULL);
    }
}

/* A debug build fills the slot with poison instead. */
KH_INLINE void wipe_slot(kheap_pool_t *pool, uintptr_t number, void *slot)
{
    const kh_lock_t lock = kh_lock(pool->heap);
    bool is_taken = pool->links[number] == KH_LINK_TAKEN;
    kh_unlock(pool->heap, lock);
    if (is_taken) {
        kh_zeroed(slot, kh_round_up(pool->slot_size, KH_ALIGN));
    }
}

KH_ENTRY void kheap_pool_free(kheap_pool_t *pool, void *slot)
{
    if (!pool_is_live(pool)) {
        refuse_pool(pool, KHEAP_NOT_A_BLOCK);
        return;
    }
    uintptr_t number = kh_reserved_number(pool, (uintptr_t)slot - KH_FRONT);
    if (number >= pool->count) {
        refuse_slot(pool, slot);
        return;
    }
    if (!kh_unguard_slot(pool->heap, slot, KH_RETURN_ADDRESS)) {
        return;
    }
    if (KHEAP_WIPE && !KHEAP_DEBUG) {
        wipe_slot(pool, number, slot);
    }
    const kh_lock_t lock = kh_lock(pool->heap);
    if (pool->links[number] != KH_LINK_TAKEN) {
        kh_unlock(pool->heap, lock);
        refuse_slot(pool, slot);
        return;
    }
    pool->links[number] = (uint16_t)pool->first_free;
    pool->first_free = (uint32_t)number;
    pool->returns++;
    KH_POISON(slot, kh_round_up(pool->slot_size, KH_ALIGN));
    kh_unlock(pool->heap, lock);
}

#endif
