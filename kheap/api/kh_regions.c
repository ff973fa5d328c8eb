/* Making a heap, giving it memory, and taking memory back. */
#include "../core/kh_bytes.h"
#include "../core/kh_layout.h"
#include "../debug/kh_steps.h"
#include "kh_faults.h"

#ifdef KH_COMPILING_PARTS

typedef struct {
    char *start;
    char *limit;
} range_t;

/* Whether memory is of a size that a region may have, and does not wrap round the address space.
 * The last address has none after it, so a range that reaches it loses that byte. */
KH_INLINE bool accept_range(void *memory, size_t size, size_t least, range_t *range)
{
    const uintptr_t after = 0 - (uintptr_t)memory; /* how many addresses there are from it on */
    if (size - least > KHEAP_MAX_REGION - least || size > after) {
        return false;
    }
    range->start = memory;
    range->limit = (char *)memory + (size - (size == after));
    return true;
}

/* Clears a header at the start of a range, and makes it that of a region which has no blocks yet.
 */
KH_INLINE kh_region_t *start_region(void *header, size_t size, char *limit)
{
    kh_region_t *region = header;
    kh_clear(header, size);
    region->base = kh_after(header, kh_base_offset(size));
    region->limit = limit;
    region->number = 0;
    region->seal = kh_seal_of(NULL, 0, limit) & 0xfffU;
    return region;
}

KH_INLINE void *first_granule(const range_t *range)
{
    return range->start + kh_padding(range->start, KH_ALIGN);
}

/* ---- A new heap ------------------------------------------------------------------------------ */

/* Multiples of the golden ratio spread evenly, so the keys of successive generations lie further
 * apart than any block is large. So do, as a rule, those of heaps at different addresses. */
KH_INLINE uint32_t key_for(const kheap_t *heap)
{
    const uint32_t place = (uint32_t)((uintptr_t)heap / KH_ALIGN) * 0x6a09e667U; /* the root of 2 */
    return kh_make_key(place + heap->generation * 0x9e3779b9U);
}

KH_COLD kheap_t *kheap_init(void *memory, size_t size)
{
    range_t range;
    if (!accept_range(memory, size, KHEAP_MIN_REGION, &range)) {
        return NULL;
    }
    kheap_t *heap = first_granule(&range);
    KH_UNPOISON(heap, sizeof *heap);
    KH_ANY_VALUE_WILL_DO(&heap->generation);
    const uint16_t generation = *(volatile uint16_t *)&heap->generation;
    kh_region_t *region = start_region(heap, sizeof *heap, range.limit);
    heap->generation = (uint16_t)(generation + 1);
    heap->core.key = key_for(heap);
    kh_start_steps(heap);
    kh_format_region(region);
    kh_open_region(&heap->core, region);
    kh_fit_quarantine(heap);
    return heap;
}

/* ---- Another region -------------------------------------------------------------------------- */

static bool overlaps_a_region(const kheap_t *heap, const range_t *range)
{
    for (const kh_region_t *region = &heap->core.first; region; region = region->next) {
        if ((uintptr_t)range->start < (uintptr_t)region->limit &&
            (uintptr_t)range->limit > (uintptr_t)region) {
            return true;
        }
    }
    return false;
}

static KH_NOINLINE void link_region(kh_region_t *region, kh_region_t *next)
{
    region->next = next;
    kh_reseal(region);
}

/* With the lock: claims the memory and the lowest unused number, as a region without blocks. */
KH_INLINE kheap_error_t claim_region(kheap_t *heap, const range_t *range)
{
    if (overlaps_a_region(heap, range)) {
        return KHEAP_REGION_OVERLAP;
    }
    kh_region_t *before = &heap->core.first;
    while (before->next && before->next->number == before->number + 1) {
        before = before->next;
    }
    if (before->number == KHEAP_MAX_REGIONS - 1) {
        return KHEAP_TOO_MANY_REGIONS;
    }
    kh_region_t *region = first_granule(range);
    KH_UNPOISON(region, sizeof *region);
    start_region(region, sizeof *region, range->limit);
    region->number = (before->number + 1U) & 15U;
    link_region(region, before->next);
    link_region(before, region);
    return KHEAP_OK;
}

KH_INLINE void apply_apart(const kheap_t *heap, kh_region_t *region)
{
    const bool is_apart = heap->apart >> region->number & 1;
    region->reach = is_apart ? 0 : (uint32_t)kh_bytes_within(kh_capacity(region));
    kh_reopen(region);
}

KH_COLD kheap_error_t kheap_add_region(kheap_t *heap, void *memory, size_t size)
{
    range_t range;
    if (!accept_range(memory, size, KHEAP_MIN_REGION, &range)) {
        return KHEAP_BAD_REGION;
    }
    kh_lock_t lock = kh_lock(heap);
    const kheap_error_t error = claim_region(heap, &range);
    kh_unlock(heap, lock);
    if (error) {
        return error;
    }
    kh_region_t *region = first_granule(&range);
    kh_format_region(region);
    lock = kh_lock(heap);
    kh_open_region(&heap->core, region);
    apply_apart(heap, region);
    kh_fit_quarantine(heap);
    kh_note_region(heap, region, false);
    kh_unlock(heap, lock);
    kh_flush_trace(heap);
    return KHEAP_OK;
}

/* A region that kheap_add_region is still preparing does not count. */
static kh_region_t *open_region_numbered(kheap_t *heap, size_t number)
{
    kh_region_t *region = kh_region_numbered(&heap->core, number);
    return region && region->granules ? region : NULL;
}

kheap_error_t kheap_set_apart(kheap_t *heap, size_t region, bool apart)
{
    if (!region || region >= KHEAP_MAX_REGIONS) {
        return KHEAP_BAD_REGION;
    }
    const kh_lock_t lock = kh_lock(heap);
    heap->apart = (uint16_t)((heap->apart & ~(1U << region)) | (uint32_t)apart << region);
    kh_region_t *found = open_region_numbered(heap, region);
    if (found) {
        apply_apart(heap, found);
        kh_note_region(heap, found, false);
    }
    kh_unlock(heap, lock);
    kh_flush_trace(heap);
    return KHEAP_OK;
}

/* ---- Growing, shrinking and removing, with the lock ------------------------------------------ */

static kheap_error_t move_limit(kheap_t *heap, kh_region_t *region, char *limit)
{
    const kheap_error_t error = kh_move_limit(&heap->core, region, limit);
    if (!error) {
        kh_reseal(region);
        kh_fit_quarantine(heap);
        kh_note_region(heap, region, false);
    }
    return error;
}

static kheap_error_t grow(kheap_t *heap, const range_t *range)
{
    kh_region_t *region = &heap->core.first;
    while (region && (region->limit != range->start || !region->granules)) {
        region = region->next;
    }
    if (!region || kh_distance(region, range->limit) > KHEAP_MAX_REGION) {
        return KHEAP_BAD_REGION;
    }
    return overlaps_a_region(heap, range) ? KHEAP_REGION_OVERLAP
                                          : move_limit(heap, region, range->limit);
}

/* A region that started between two granules has lost some bytes, and may be as small as it was. */
static kheap_error_t shrink(kheap_t *heap, size_t number, size_t size)
{
    kh_region_t *region = open_region_numbered(heap, number);
    const size_t least = KHEAP_MIN_REGION - (KH_ALIGN - 1);
    if (!region || size > kh_distance(region, region->limit) - least) {
        return KHEAP_BAD_REGION;
    }
    return move_limit(heap, region, region->limit - size);
}

static kheap_error_t drop(kheap_t *heap, size_t number, size_t unused)
{
    kh_region_t *region = open_region_numbered(heap, number);
    (void)unused;
    if (!region || !number) {
        return KHEAP_BAD_REGION;
    }
    const kheap_error_t error = kh_close_region(&heap->core, region);
    if (error) {
        return error;
    }
    kh_region_t *before = &heap->core.first;
    while (before->next != region) {
        before = before->next;
    }
    link_region(before, region->next);
    kh_fit_quarantine(heap);
    kh_note_region(heap, region, true);
    return KHEAP_OK;
}

/* ---- The same, without it -------------------------------------------------------------------- */

kheap_error_t kheap_grow_region(kheap_t *heap, void *memory, size_t size)
{
    range_t range;
    if (!accept_range(memory, size, 1, &range)) {
        return KHEAP_BAD_REGION;
    }
    const kh_lock_t lock = kh_lock(heap);
    const kheap_error_t error = grow(heap, &range);
    kh_leave(heap, lock);
    kh_flush_trace(heap);
    return error;
}

/* What stands in the way may only be waiting in the quarantine. */
static kheap_error_t give_back(kheap_t *heap, kheap_error_t (*step)(kheap_t *, size_t, size_t),
                               size_t region, size_t size)
{
    kheap_error_t error;
    do {
        const kh_lock_t lock = kh_lock(heap);
        error = step(heap, region, size);
        kh_leave(heap, lock);
    } while (error == KHEAP_REGION_IN_USE && kh_quarantine_yield(heap));
    kh_flush_trace(heap);
    return error;
}

kheap_error_t kheap_shrink_region(kheap_t *heap, size_t region, size_t size)
{
    return give_back(heap, shrink, region, size);
}

kheap_error_t kheap_remove_region(kheap_t *heap, size_t region)
{
    return give_back(heap, drop, region, 0);
}

#endif
