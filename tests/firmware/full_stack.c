/* The default heap must not grow into the stack, however much is asked of it. */
#include "board.h"
#include "kheap.h"
#include "test.h"

#define HEAP_BYTE  0x11
#define STACK_BYTE 0x22
#define LAST_FRAME 256 /* room for the runner's mark of the stack's end, and one call */

typedef struct block {
    struct block *previous;
    size_t size;
    unsigned char bytes[];
} block_t;

static block_t *fill_heap(void)
{
    block_t *last = NULL;

    for (size_t size = KHEAP_MAX_REGION; size >= sizeof(block_t); size /= 2) {
        for (block_t *block = kmalloc(size); block; block = kmalloc(size)) {
            CHECK_LE((char *)block + size, __stack_limit);
            block->previous = last;
            block->size = size - sizeof(block_t);
            __builtin_memset(block->bytes, HEAP_BYTE, block->size);
            last = block;
        }
    }
    return last;
}

static size_t verify_and_count(const block_t *block)
{
    size_t total = 0;

    for (; block; block = block->previous) {
        for (size_t i = 0; i < block->size; i++) {
            CHECK(block->bytes[i] == HEAP_BYTE);
        }
        total += block->size;
    }
    return total;
}

__attribute__((noinline)) static void use_whole_stack(void)
{
    const size_t size =
        (uintptr_t)__builtin_frame_address(0) - (uintptr_t)__stack_limit - LAST_FRAME;
    volatile unsigned char frame[size];

    for (size_t i = 0; i < size; i++) {
        frame[i] = STACK_BYTE;
    }
    CHECK(frame[0] == STACK_BYTE);
}

TEST(a_full_heap_and_a_full_stack_leave_each_other_intact)
{
    CHECK_EQ(__kheap_end, __stack_limit);

    const block_t *blocks = fill_heap();

    use_whole_stack();
    CHECK_LE(((uintptr_t)__kheap_end - (uintptr_t)__kheap_start) / 2, verify_and_count(blocks));
    CHECK_EQ(kheap_check(kheap_default()), KHEAP_OK);
}
