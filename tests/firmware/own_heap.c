/* Firmware that has no use for the default heap. */
#include "kheap.h"

int main(void)
{
    static char memory[4096];
    kheap_t *heap = kheap_init(memory, sizeof memory);

    kheap_free(heap, kheap_alloc(heap, 100));
    return kheap_check(heap) != KHEAP_OK;
}
