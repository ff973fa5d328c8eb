/* Labels, as the calls that look inside see them. */
#include "kh_steps.h"
#include "kh_view.h"

#if defined(KH_COMPILING_PARTS) && KH_LABELS

/* A reserved slot has room for a label right behind the bytes that its pool was made for. */
static size_t room_in(const kheap_block_t *block)
{
    return block->reserved ? kh_round_up(block->size, _Alignof(kh_label_t))
                           : block->size - sizeof(kh_label_t);
}

#if KHEAP_CALLERS

void kh_label_slot(kheap_t *heap, void *slot, size_t size, const void *caller)
{
    kh_write_label(heap, slot, kh_round_up(size, _Alignof(kh_label_t)), size,
                   kh_origin(caller, KH_DIRECT, 0));
}

KH_UNCHECKED static const void *caller_in(const kheap_block_t *block)
{
    const kh_label_t *label = kh_after(block->address, room_in(block));
    return label->caller ? (const void *)(KH_CALLER_ORIGIN + (uintptr_t)(intptr_t)label->caller)
                         : NULL;
}

#else
#define caller_in(block) NULL
#endif

/* The block may have been freed since the walk saw it, and its memory given back. */
static bool is_in_heap(kheap_t *heap, const kheap_block_t *block)
{
    const kh_region_t *region = kh_region_of(&heap->core, block->address);
    return region && room_in(block) + sizeof(kh_label_t) <=
                         kh_distance(block->address, kh_region_end(region));
}

bool kh_view(kheap_t *heap, kheap_block_t *block, kheap_fault_t *facts)
{
    kh_clear_fault(facts, KHEAP_OK, NULL);
    if ((block->reserved && !KH_SLOT_OVERHEAD) || !is_in_heap(heap, block)) {
        return false;
    }
    const size_t room = room_in(block);
    facts->allocated_by = caller_in(block);
    if (KHEAP_CALLERS && !facts->allocated_by) {
        return false; /* KHEAP_WIPE has cleared it, on its way to being freed */
    }
    facts->block = block->address;
    facts->size = kh_labelled_size(block->address, room);
    block->size = kh_min(block->size, kh_labelled_usable(block->address, room));
    return !((kh_label_facts(block->address, room) ^ KH_MARK(heap) << KH_MARK_SHIFT) >>
             KH_MARK_SHIFT);
}

#endif
