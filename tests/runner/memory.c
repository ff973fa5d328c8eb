/* Scratch memory for tests, cut from the RAM that the default heap and the stack leave. */
#include "memory.h"

#include "board.h"
#include "test.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#define RED_ZONE 64 /* after each area, so that ASan sees an overrun */
#else
#define ASAN_POISON_MEMORY_REGION(address, size)   ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(address, size) ((void)0)
#define RED_ZONE                                   0
#endif

#define AREA_ALIGNMENT 64u
#define JUNK           0xA5

static size_t spare_taken;

static void fill_with_junk(void *memory, size_t size)
{
    ASAN_UNPOISON_MEMORY_REGION(memory, size);
    __builtin_memset(memory, JUNK, size);
}

/* Real RAM does not start as zeros, as QEMU's does. This runs before any constructor of a test. */
__attribute__((constructor(101))) static void spoil_default_heap(void)
{
    fill_with_junk(__kheap_start, (uintptr_t)__kheap_end - (uintptr_t)__kheap_start);
}

void *test_memory(size_t size)
{
    const uintptr_t next = (uintptr_t)__spare_start + spare_taken;
    const size_t padding = -next % AREA_ALIGNMENT;
    const size_t left = (uintptr_t)__spare_end - next;

    if (size > left || left - size < padding + RED_ZONE) {
        SKIP("this board has too little RAM");
    }
    char *area = (char *)(next + padding);

    fill_with_junk(area, size);
    ASAN_POISON_MEMORY_REGION(area + size, RED_ZONE);
    spare_taken += padding + size + RED_ZONE;
    return area;
}

/* A host guards its own stack. */
#ifdef __linux__
#define STACK_MARK      ((char *)NULL)
#define STACK_MARK_SIZE 0
#else
#define STACK_MARK      __stack_limit
#define STACK_MARK_SIZE 128
#endif

void test_memory_reset(void)
{
    spare_taken = 0;
    for (int i = 0; i < STACK_MARK_SIZE; i++) {
        STACK_MARK[i] = (char)JUNK;
    }
}

bool test_stack_overflowed(void)
{
    for (int i = 0; i < STACK_MARK_SIZE; i++) {
        if (STACK_MARK[i] != (char)JUNK) {
            return true;
        }
    }
    return false;
}
