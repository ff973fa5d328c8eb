/* The default heap, in the region that the linker script gives. */
#include "kh_port.h"

#ifdef KH_COMPILING_PARTS

#if KH_HAS_WEAK
#pragma weak kh_start_default_heap
#endif

/* Mach-O has no weak references that may stay undefined, so there the names get a weak definition.
 * It is too small for a heap. */
#if KH_HAS_WEAK && defined(__APPLE__)
char __kheap_start[1], __kheap_end[1];
#endif

kheap_t *volatile kh_default_heap;

KH_COLD bool kh_start_default_heap_in(void *memory, size_t size)
{
    const kh_lock_t lock = kh_lock(NULL);
    kheap_t *heap = kh_default_heap ? NULL : kheap_init(memory, size);
    if (heap) {
        kh_publish(&kh_default_heap, heap);
    }
    kh_unlock(NULL, lock);
    return heap;
}

KH_COLD kheap_t *kh_start_default_heap(void)
{
    kh_start_default_heap_in(KH_LINKER_REGION, KH_LINKER_REGION_SIZE);
    return kh_started_heap();
}

kheap_t *kheap_default(void)
{
    return kh_default();
}

KH_ENTRY void *kmalloc(size_t size)
{
    kheap_t *heap = kh_default();
    return heap ? kh_alloc(heap, size, KH_OUTER_ORIGIN) : NULL;
}

KH_ENTRY void *kcalloc(size_t count, size_t size)
{
    kheap_t *heap = kh_default();
    const size_t bytes = kh_product(count, size);
    return heap ? kh_zeroed(kh_alloc(heap, bytes, KH_NEW_ORIGIN(0)), bytes) : NULL;
}

KH_ENTRY void *krealloc(void *pointer, size_t size)
{
    kheap_t *heap = kh_default();
    return heap ? kh_realloc(heap, pointer, size, KH_ORIGIN) : NULL;
}

KH_ENTRY void kfree(void *pointer)
{
    kheap_t *heap = kh_default();
    if (heap) {
        kh_free(heap, pointer, KH_ORIGIN);
    }
}

#endif
