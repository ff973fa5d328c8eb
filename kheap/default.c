/* The default heap, in the region that the linker script gives. */
#include "internal/lock.h"
#include "internal/port.h"

/* Weak, so that firmware which uses only kheap_init links without them. */
extern char __kheap_start[] __attribute__((weak));
extern char __kheap_end[] __attribute__((weak));

static kheap_t *kh_default_heap;

/* Another core may read the pointer without the lock, and must then see the heap whole. */
#define SHARED (KHEAP_LOCK != KHEAP_LOCK_NONE)

__attribute__((weak)) KH_COLD kheap_t *kh_start_default_heap(void)
{
    kh_lock_t lock = kh_lock(NULL);
    kheap_t *heap = kh_default_heap;
    if (!heap) {
        heap = kheap_init(__kheap_start, (uintptr_t)__kheap_end - (uintptr_t)__kheap_start);
        __atomic_store_n(&kh_default_heap, heap, SHARED ? __ATOMIC_RELEASE : __ATOMIC_RELAXED);
    }
    kh_unlock(NULL, lock);
    return heap;
}

kheap_t *kheap_default(void)
{
    kheap_t *heap = __atomic_load_n(&kh_default_heap, SHARED ? __ATOMIC_ACQUIRE : __ATOMIC_RELAXED);
    return KH_LIKELY(heap) ? heap : kh_start_default_heap();
}

KH_ENTRY void *kmalloc(size_t size)
{
    kheap_t *heap = kheap_default();
    return heap ? KH_ALLOC(heap, size) : NULL;
}

KH_ENTRY void *kcalloc(size_t count, size_t size)
{
    kheap_t *heap = kheap_default();
    return heap ? KH_CALLOC(heap, count, size) : NULL;
}

KH_ENTRY void *krealloc(void *pointer, size_t size)
{
    kheap_t *heap = kheap_default();
    return heap ? KH_REALLOC(heap, pointer, size) : NULL;
}

KH_ENTRY void kfree(void *pointer)
{
    kheap_t *heap = kheap_default();
    if (heap) {
        KH_FREE(heap, pointer);
    }
}
