/* With KHEAP_WIPE, nothing that a user wrote outlives its block. The whole region is searched. */
#include "../suites/support.h"

#define SECRET 0x6b

static uint8_t *memory;

static kheap_t *start(void)
{
    memory = test_memory(HEAP_SIZE);
    return heap_in(memory, HEAP_SIZE);
}

/* Only whole words count, since one byte of a tag or a link may have any value. */
__attribute__((no_sanitize_address)) static size_t secret_bytes(void)
{
    size_t count = 0;

    for (size_t i = 0; i < HEAP_SIZE / 4; i++) {
        count += ((const volatile uint32_t *)memory)[i] == SECRET * 0x01010101U ? 4 : 0;
    }
    return count;
}

static char *take_secret(kheap_t *heap, size_t size)
{
    char *block = take(heap, size);

    poke(block, SECRET, kheap_usable_size(heap, block));
    return block;
}

TEST(a_free_wipes_all_the_usable_bytes_of_a_slot_or_block)
{
    kheap_t *heap = start();

    take_slot(heap, LARGE_SLOT);
    for (size_t size = 1; size < 3000; size += size / 4 + 1) {
        char *block = take_secret(heap, size);

        CHECK_LE(size, secret_bytes());
        size % 2 ? kheap_free(heap, block) : (void)kheap_realloc(heap, block, 0);
        CHECK_EQ(secret_bytes(), 0);
    }
}

TEST(a_shrinking_block_keeps_what_it_needs_and_wipes_the_rest_to_the_byte)
{
    kheap_t *heap = start();

    for (size_t size = 1; size < 500; size += 35) {
        char *block = take_secret(heap, 500);

        CHECK_EQ(kheap_realloc(heap, block, size), block);
        CHECK(is_all(block, SECRET, size));
        CHECK(is_all(block + size, 0, kheap_usable_size(heap, block) - size));
        CHECK_EQ(secret_bytes(), size / 4 * 4);
        kheap_free(heap, block);
    }
}

TEST(a_block_that_shrinks_too_little_to_be_split_is_wiped_to_its_last_byte)
{
    kheap_t *heap = start();

    for (size_t lost = 1; lost < ALIGNMENT; lost++) {
        char *block = take_secret(heap, payload(512));
        const size_t kept = payload(512) - lost;

        CHECK_EQ(kheap_realloc(heap, block, kept), block);
        CHECK(is_all(block, SECRET, kept) && is_all(block + kept, 0, lost));
        kheap_free(heap, block);
    }
}

TEST(a_block_that_moves_leaves_no_copy)
{
    kheap_t *heap = start();
    char *block = take_secret(heap, payload(256));

    take(heap, 200);
    char *moved = kheap_realloc(heap, block, 700);

    CHECK(moved != block && is_all(moved, SECRET, payload(256)));
    CHECK_EQ(secret_bytes(), payload(256));
    block = kheap_aligned_realloc(heap, moved, is_aligned(moved, 1024) ? 2048 : 1024, 100);
    CHECK(is_all(block, SECRET, 100));
    CHECK_EQ(secret_bytes(), 100);
}

TEST(a_block_that_slides_back_by_any_distance_leaves_no_copy)
{
    kheap_t *heap = start();

    for (size_t hole = 128; hole <= 512; hole += 48) {
        char *front = take(heap, payload(hole));
        char *block = take_secret(heap, payload(512));

        take(heap, 200);
        give(heap, front);
        CHECK_EQ(kheap_realloc(heap, block, payload(512) + ALIGNMENT), front);
        CHECK(is_all(front, SECRET, payload(512)));
        CHECK_EQ(secret_bytes(), payload(512));
        give_all(heap);
    }
}

TEST(a_realloc_that_fails_or_a_free_that_is_refused_wipes_nothing)
{
    kheap_t *heap = start();
    char *block = take_secret(heap, payload(512));

    take_all(heap);
    CHECK(!kheap_realloc(heap, block, 2000));
    CHECK(!kheap_aligned_realloc(heap, block, KHEAP_MAX_REGION, 10));
    kheap_free(heap, block + ALIGNMENT);
    expect_fault(KHEAP_NOT_A_BLOCK, block + ALIGNMENT);
    CHECK(is_all(block, SECRET, payload(512)));
}

TEST(a_reserved_slot_is_wiped_once_and_its_neighbours_are_not)
{
    kheap_t *heap = start();
    kheap_pool_t *pool = kheap_pool_create(heap, 44, 3);
    char *slots[3];

    for (size_t i = 0; i < COUNT(slots); i++) {
        poke(slots[i] = kheap_pool_alloc(pool), SECRET, 44);
    }
    kheap_pool_free(pool, slots[1]);
    CHECK(is_all(slots[1], 0, 44));
    kheap_pool_free(pool, slots[1]);
    expect_fault(KHEAP_DOUBLE_FREE, slots[1]);
    CHECK_EQ(secret_bytes(), 2 * 44);
}

static volatile uintptr_t distance_to_the_dead_frame;

/* An optimiser that sees the whole program may drop stores to memory that is about to die. */
static HELPER void use_a_heap_on_the_stack(void)
{
    _Alignas(KHEAP_ALIGNMENT) uint8_t region[HEAP_SIZE];
    kheap_t *heap = kheap_init(region, sizeof region);
    volatile uint32_t *key = kheap_alloc(heap, 256);

    for (size_t i = 0; i < 64; i++) {
        key[i] = SECRET * 0x01010101U;
    }
    kheap_free(heap, (void *)key);
    distance_to_the_dead_frame = (uintptr_t)region - (uintptr_t)&memory;
}

TEST(the_wipe_survives_when_nothing_reads_the_memory_again)
{
    if (KHEAP_ASAN) {
        SKIP("AddressSanitizer keeps a dead frame for itself");
    }
    use_a_heap_on_the_stack();
    memory = (uint8_t *)((uintptr_t)&memory + distance_to_the_dead_frame);
    CHECK_EQ(secret_bytes(), 0);
}

TEST(after_an_overrun_a_free_either_wipes_or_is_refused)
{
    memory = test_memory(HEAP_SIZE);

    for (unsigned byte = 0; byte < 256; byte++) {
        kheap_t *heap = kheap_init(memory, HEAP_SIZE);
        char *block = take_secret(heap, 200);
        kheap_fault_t fault;

        take(heap, 200);
        poke(block + kheap_usable_size(heap, block), (uint8_t)byte, 1 + byte % 4);
        kheap_free(heap, block);
        CHECK(secret_bytes() <= 4 || kheap_last_fault(heap, &fault));
    }
}
