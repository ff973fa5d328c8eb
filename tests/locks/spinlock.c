/* A KHEAP_LOCK_USER for several cores. */
#include "kheap.h"

#include <stdatomic.h>

static atomic_uint taken;

uintptr_t kheap_lock(kheap_t *heap)
{
    (void)heap;
    while (atomic_exchange_explicit(&taken, 1, memory_order_acquire)) {
    }
    return 0;
}

void kheap_unlock(kheap_t *heap, uintptr_t state)
{
    (void)heap;
    (void)state;
    atomic_store_explicit(&taken, 0, memory_order_release);
}
