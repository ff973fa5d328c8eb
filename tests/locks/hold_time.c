/* A lock that counts the instructions of each hold. RISC-V's counter is exact under -icount. */
#include "crowd.h"
#include "kheap.h"
#include "test.h"

static uintptr_t longest;

static uintptr_t instructions(void)
{
    uintptr_t count;

    __asm__ volatile("csrr %0, minstret" : "=r"(count));
    return count;
}

uintptr_t kheap_lock(kheap_t *heap)
{
    (void)heap;
    return instructions();
}

void kheap_unlock(kheap_t *heap, uintptr_t state)
{
    const uintptr_t held = instructions() - state;

    (void)heap;
    longest = held > longest ? held : longest;
}

static uintptr_t longest_hold(size_t heap_size)
{
    longest = 0;
    crowd_a_heap(heap_size, 1, 5000);
    test_note("instructions in the longest hold", longest);
    return longest;
}

/* A hold that went through the blocks, a list or a map would be hundreds of times as long. The
 * margin is for chance, which leads the two runs along different paths. */
TEST(the_longest_lock_hold_does_not_grow_with_the_heap)
{
    const uintptr_t small = longest_hold(16 * 1024);
    const uintptr_t large = longest_hold(4 * 1024 * 1024);

    CHECK_LE(100, small);
    CHECK_LE(large, small + small / 4);
}
