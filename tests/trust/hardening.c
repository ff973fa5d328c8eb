/* With KHEAP_HARDEN, no stray write leads the allocator outside the heap. */
#include "api/kh_heap.h"
#include "core/kh_bins.h"
#include "core/kh_slab.h"
#include "snapshot.h"
#include "wreck.h"

#define HEAP_SIZE 13000
#define SPARE     3000
#define MARGIN    256

static model_t model;
static uint8_t *memory;

#if KHEAP_LOCK == KHEAP_LOCK_USER
/* Reporting takes the lock, so damage that is met under it must wait until it has been left. */
static bool is_locked;

uintptr_t kheap_lock(kheap_t *heap)
{
    (void)heap;
    CHECK(!is_locked);
    is_locked = true;
    return 0;
}

void kheap_unlock(kheap_t *heap, uintptr_t state)
{
    (void)heap;
    (void)state;
    CHECK(is_locked);
    is_locked = false;
}
#endif

static kheap_t *start(void)
{
    memory = test_memory(HEAP_SIZE + 2 * MARGIN);
    model_start(&model, memory + MARGIN, HEAP_SIZE, SPARE);
    return model.heap;
}

static void require_margins_untouched(void)
{
    for (size_t i = 0; i < MARGIN; i++) {
        CHECK(memory[i] == 0xa5 && memory[MARGIN + HEAP_SIZE + i] == 0xa5);
    }
}

/* Asks for a size until it has earned a slab. Gives the first slot. */
static char *take_slot(kheap_t *heap, size_t size)
{
    for (;;) {
        char *block = kheap_alloc(heap, size);

        if (kh_slot_size_at(&heap->core.first, block)) {
            return block;
        }
        kheap_free(heap, block);
    }
}

static kh_slab_t *slab_of(const void *slot)
{
    return kh_slab_of(&model.heap->core.first, slot);
}

static void smear(void *bytes, uint8_t value, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        ((volatile uint8_t *)bytes)[i] = value;
    }
}

TEST(forged_links_in_a_freed_block_are_reported_and_not_followed)
{
    kheap_t *heap = start();
    void *blocks[4];

    for (size_t i = 0; i < 4; i++) {
        blocks[i] = kheap_alloc(heap, 200 + 200 * i);
    }
    kheap_free(heap, blocks[0]);
    kheap_free(heap, blocks[2]);
    ((void *volatile *)blocks[0])[0] = memory;
    ((void *volatile *)blocks[0])[1] = memory + 64;

    CHECK(kheap_alloc(heap, 200) != blocks[0]);
    CHECK_EQ(model.last_fault.kind, KHEAP_BAD_LINK);
    CHECK_EQ(model.last_fault.address, blocks[0]);
    require_margins_untouched();
}

TEST(a_forged_link_to_a_live_block_is_reported_and_that_block_is_not_written)
{
    kheap_t *heap = start();
    char *blocks[4];

    for (size_t i = 0; i < 4; i++) {
        blocks[i] = kheap_alloc(heap, 200 + 200 * i);
    }
    smear(blocks[1], 0, 400);
    kheap_free(heap, blocks[0]);
    kheap_free(heap, blocks[2]);
    *(void *volatile *)&((kh_node_t *)blocks[0])->next = blocks[1];

    CHECK(kheap_alloc(heap, 200) != blocks[0]);
    CHECK_EQ(model.last_fault.kind, KHEAP_BAD_LINK);
    for (size_t i = 0; i < 400; i++) {
        CHECK_EQ(blocks[1][i], 0);
    }
}

TEST(a_bin_whose_links_form_a_circle_is_reported_and_its_search_ends)
{
    kheap_t *heap = start();
    void *blocks[6];

    for (size_t i = 0; i < 6; i++) {
        blocks[i] = kheap_alloc(heap, 260);
    }
    kheap_free(heap, blocks[0]);
    kheap_free(heap, blocks[2]);
    *(void *volatile *)&((kh_node_t *)blocks[2])->next = blocks[0];
    CHECK(kheap_alloc(heap, 340));
    kheap_free(heap, blocks[4]);
    CHECK(KHEAP_POLICY != KHEAP_ADDRESS_FIT || model.last_fault.kind == KHEAP_BAD_LINK);
}

TEST(an_overrun_into_the_next_tag_is_reported_and_the_block_is_kept)
{
    kheap_t *heap = start();
    char *block = kheap_alloc(heap, 200);

    CHECK(kheap_alloc(heap, 200));
    smear(block, 0x40, kheap_usable_size(heap, block) + 4);
    CHECK(kheap_realloc(heap, block, 300) != block);
    CHECK_EQ(model.last_fault.kind, KHEAP_BAD_TAG);
    CHECK(kheap_alloc(heap, 200) != block);
}

TEST(an_overrun_into_a_slabs_header_is_reported_and_blocks_serve_instead)
{
    kheap_t *heap = start();
    char *slot = take_slot(heap, 16);

    smear(slot - KHEAP_ALIGNMENT, 0xff, KHEAP_ALIGNMENT);
    char *block = kheap_alloc(heap, 16);

    CHECK(block && (size_t)(block - slot) >= 512);
    CHECK_EQ(model.last_fault.kind, KHEAP_BAD_POOL);
}

/* Leaves no free block. Slabs keep their free slots. */
static void use_up_blocks(kheap_t *heap)
{
    for (size_t size = HEAP_SIZE; size > KH_MAX_SLOT; size--) {
        kheap_alloc(heap, size);
    }
}

TEST(a_mark_for_a_bin_that_the_region_lacks_is_reported_and_not_followed)
{
    kheap_t *heap = start();
    const kh_region_t *region = &heap->core.first;

    CHECK(kheap_alloc(heap, kh_capacity(region) - KH_LARGE));
    kh_mark_bin(region->bins, region->bin_count);
    CHECK(!kheap_alloc(heap, 2 * KH_LARGE));
    CHECK_EQ(model.last_fault.kind, KHEAP_BAD_LINK);
    CHECK_EQ(model.last_fault.address, region->bins);
}

TEST(a_damaged_idle_slab_is_reported_and_never_released)
{
    const ptrdiff_t tag = -(ptrdiff_t)KH_TAG_SIZE;
    const ptrdiff_t places[] = {tag, 0, sizeof(void *), KH_PAGE + tag};

    for (size_t i = 0; i < sizeof places / sizeof *places; i++) {
        kheap_t *heap = start();
        void *slot = take_slot(heap, 16);

        use_up_blocks(heap);
        kheap_free(heap, slot);
        smear((char *)slab_of(slot) + places[i], 0x40, 4);
        CHECK(!kheap_alloc(heap, 400));
        CHECK_EQ(model.last_fault.kind, KHEAP_BAD_POOL);
        CHECK_EQ(model.last_fault.address, slab_of(slot));
    }
}

TEST(a_full_heap_takes_no_slot_from_a_damaged_slab_of_larger_ones)
{
    kheap_t *heap = start();
    kh_slab_t *slab = slab_of(take_slot(heap, 64));

    use_up_blocks(heap);
    while (kheap_usable_size(heap, kheap_alloc(heap, 16)) != 64) {
    }
    smear(slab->lanes, 0xff, sizeof slab->lanes);
    CHECK(!kheap_alloc(heap, 16));
    CHECK_EQ(model.last_fault.kind, KHEAP_BAD_POOL);
    CHECK_EQ(model.last_fault.address, slab);
}

TEST(an_overrun_into_a_slab_never_has_a_live_slot_handed_out_again)
{
    for (size_t length = 1; length <= KH_TAG_SIZE + sizeof(kh_slab_t); length++) {
        kheap_t *heap = start();
        char *live = take_slot(heap, 16);

        smear((char *)slab_of(live) - KH_TAG_SIZE, 0x55, length);
        CHECK((uintptr_t)kheap_alloc(heap, 16) - (uintptr_t)slab_of(live) >= KH_PAGE);
        CHECK_EQ(model.last_fault.kind, KHEAP_BAD_POOL);
    }
}

TEST(a_slab_with_forged_links_stays_in_its_pool_when_it_fills_up)
{
    kheap_t *heap = start();
    kh_slab_t *slab = slab_of(take_slot(heap, 64));

    *(void *volatile *)slab = memory;
    while (!model.reported) {
        CHECK((uintptr_t)kheap_alloc(heap, 64) - (uintptr_t)slab < KH_PAGE);
    }
    CHECK_EQ(model.last_fault.kind, KHEAP_BAD_POOL);
    require_margins_untouched();
}

TEST(no_slab_is_made_of_a_damaged_free_block)
{
    kheap_t *heap = start();
    void *hole = kheap_alloc(heap, 600);

    CHECK(kheap_alloc(heap, 200));
    void *later = kheap_alloc(heap, 200);

    kheap_free(heap, hole);
    kheap_free(heap, later);
    smear(hole, 0x40, 2 * sizeof(void *));
    char *small = kheap_alloc(heap, 16);

    CHECK((uintptr_t)small - (uintptr_t)hole >= 600);
    CHECK_EQ(model.last_fault.kind, KHEAP_BAD_LINK);
}

static bool note_growth(void *growth, kheap_t *heap, const kheap_shortage_t *shortage)
{
    (void)heap;
    *(size_t *)growth = shortage->growth;
    return false;
}

TEST(no_growth_is_advised_for_a_region_whose_end_is_damaged)
{
    kheap_t *heap = start();
    size_t growth = 0;
    const kheap_shortage_hooks_t hooks = {NULL, note_growth, &growth};

    kheap_set_shortage_hooks(heap, &hooks);
    CHECK(!kheap_alloc(heap, HEAP_SIZE) && growth);
    smear(kh_region_end(&heap->core.first) - 2 * KH_TAG_SIZE, 0xf4, KH_TAG_SIZE);
    CHECK(!kheap_alloc(heap, HEAP_SIZE));
    CHECK_EQ(growth, 0);
}

TEST(a_reserved_pool_whose_header_was_overrun_does_nothing_more)
{
    kheap_t *heap = start();
    kheap_pool_t *pool = kheap_pool_create(heap, 64, 4);
    void *slot = kheap_pool_alloc(pool);

    *(void *volatile *)pool = memory;
    CHECK(!kheap_pool_alloc(pool));
    kheap_pool_free(pool, slot);
    CHECK_EQ(kheap_pool_destroy(pool), KHEAP_BAD_POOL);
    CHECK_EQ(kheap_check(heap), KHEAP_BAD_POOL);
}

TEST(seeded_stray_writes_never_lead_outside_the_heap)
{
    static wreck_t wreck;
    uint32_t random = 11;
    size_t noticed = 0;

    start();
    CHECK(model_add_region(&model, 100, 1200));
    snapshot_t *sound = snapshot_new(&model);

    for (unsigned round = 0; round < 600; round++) {
        model_step(&model, random_next(&random));
        snapshot_take(sound, &model);
        wreck_start(&wreck, &model);

        for (uint32_t writes = 1 + random_next(&random) % 6; writes; writes--) {
            const uint32_t where = random_next(&random);

            wreck_word(&wreck, where, random_next(&random));
        }
        wreck_use(&model, random_next(&random));
        require_margins_untouched();
        noticed += model.reported > model.errors;
        snapshot_restore(sound, &model);
    }
    CHECK_LE(200, noticed);
}
