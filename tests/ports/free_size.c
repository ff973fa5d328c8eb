/* xPortGetFreeHeapSize, which programs poll to find leaks. */
#include "freertos_support.h"

#define BLOCKS 60

TEST(each_allocation_lowers_the_free_size_and_its_free_restores_it)
{
    void *blocks[BLOCKS];
    size_t before[BLOCKS];
    make_frequent(16);
    for (size_t i = 0; i < BLOCKS; i++) {
        const size_t size = i % 3 ? 16 : 1 + i * 3;
        before[i] = xPortGetFreeHeapSize();
        blocks[i] = pvPortMalloc(size);
        CHECK_LE(xPortGetFreeHeapSize() + size, before[i]);
        CHECK_LE(before[i], xPortGetFreeHeapSize() + size + 140);
    }
    for (size_t i = BLOCKS; i--;) {
        vPortFree(blocks[i]);
        CHECK_EQ(xPortGetFreeHeapSize(), before[i]);
    }
}
