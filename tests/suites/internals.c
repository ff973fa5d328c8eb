/* What the ports, a debugger and other tasks use, beyond the public calls. */
#include "api/kh_port.h"
#include "inspect/kh_walk.h"
#include "transcript.h"

bool kh_is_own_heap(const kheap_t *heap);

TEST(the_exact_free_size_moves_with_each_block_and_slot_and_comes_back)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    const size_t fresh = kh_exact_free_bytes(heap);
    char *block = take(heap, payload(256));

    CHECK_EQ(kh_exact_free_bytes(heap), fresh - 256);
    kheap_free(heap, block);
    CHECK_EQ(kh_exact_free_bytes(heap), fresh);
    if (uses_pools()) {
        char *slot = take_slot(heap, SMALL_SLOT);
        const size_t slot_size = fresh - kh_exact_free_bytes(heap);

        CHECK(slot_size >= SMALL_SLOT && slot_size <= KH_MAX_SLOT);
        char *second = take(heap, SMALL_SLOT);

        CHECK_EQ(kh_exact_free_bytes(heap), fresh - 2 * slot_size);
        kheap_free(heap, slot);
        kheap_free(heap, second);
        CHECK_EQ(kh_exact_free_bytes(heap), fresh);
    }
    check_as_new(heap);
    CHECK_EQ(kh_exact_free_bytes(heap), fresh);
}

TEST(walks_may_end_in_the_order_they_began)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    char *row[3];
    kh_walk_t first;
    kh_walk_t second;

    take_row(heap, row, COUNT(row), 256);
    kh_walk_start(&first, heap, NULL);
    kh_walk_start(&second, heap, NULL);
    CHECK(kh_walk_next_anywhere(&first) && kh_walk_next_anywhere(&second));
    CHECK_EQ(kh_walk_end(&first), KHEAP_OK);
    give(heap, row[0]);
    give(heap, row[1]);
    CHECK(kh_walk_next_anywhere(&second));
    CHECK_EQ(second.item.kind, KH_FREE_BLOCK);
    CHECK_EQ(second.item.size, 256);
    CHECK_EQ(kh_walk_end(&second), KHEAP_OK);
    CHECK(!heap->core.cursor);
}

TEST(a_dump_for_a_debugger_needs_no_writer_and_changes_nothing)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    take(heap, 200);
    const uint32_t before = survey(heap)->fingerprint;

    kheap_dump(heap, NULL, NULL);
    CHECK_EQ(survey(heap)->fingerprint, before);
}

TEST(the_default_heap_starts_with_whichever_call_comes_first)
{
    kheap_fault_t fault;

    kh_default_heap = NULL;
    char *block = stamp(kmalloc(40), 40);

    CHECK(kh_default_heap && kheap_owns(kh_default_heap, block));
    kh_default_heap = NULL;
    kfree(block);
    CHECK(kh_default_heap && kheap_last_fault(kh_default_heap, &fault) && fault.address == block);
    kh_default_heap = NULL;
    CHECK_EQ(kheap_last_fault(kheap_default(), &fault), KHEAP_OK);
}

TEST(a_debugger_can_tell_a_heap_of_this_build_from_other_bytes)
{
    kheap_t *heap = new_heap(HEAP_SIZE);

    CHECK(kh_is_own_heap(heap));
    CHECK(!kh_is_own_heap(test_memory(sizeof *heap)));
    heap->core.first.base += ALIGNMENT; /* as if the control data were larger */
    CHECK(!kh_is_own_heap(heap));
}

TEST(memory_that_was_never_used_has_no_owner)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    kheap_owner_t owner;

    CHECK_EQ(kheap_owner(heap, (char *)heap + HEAP_SIZE / 2, &owner), KHEAP_IN_FREE_MEMORY);
    CHECK(!owner.facts.block);
}

#if KHEAP_CALLERS && !KHEAP_DEBUG

TEST(a_block_whose_label_is_wiped_or_does_not_fit_names_no_caller)
{
    kheap_t *heap = new_heap(HEAP_SIZE);
    kheap_block_t block = {take(heap, payload(256)), KH_OVERHEAD, true, false, false};
    kheap_owner_t owner;

    CHECK(!kh_view(heap, &block, &owner.facts));
    poke(block.address, 0, payload(256) + KH_OVERHEAD);
    CHECK_EQ(kheap_owner(heap, block.address, &owner), KHEAP_IN_LIVE_BLOCK);
    CHECK(!owner.facts.allocated_by);
}

#endif
