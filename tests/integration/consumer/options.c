/* Says whether this file and the library both saw KHEAP_DEBUG=1 and KHEAP_LOCK_USER. */
#include "kheap.h"

#include <stdio.h>

const char *try_ports(void);

static unsigned locks;

uintptr_t kheap_lock(kheap_t *heap)
{
    (void)heap;
    return ++locks;
}

void kheap_unlock(kheap_t *heap, uintptr_t state)
{
    (void)heap;
    (void)state;
}

int main(void)
{
    static char memory[4096];
    kheap_t *heap = kheap_init(memory, sizeof memory);
    const bool sizes_are_exact = kheap_usable_size(heap, kheap_alloc(heap, 1)) == 1;

    printf("user: debug %d, lock %d\n", KHEAP_DEBUG, KHEAP_LOCK == KHEAP_LOCK_USER);
    printf("library: debug %d, lock %d\n", sizes_are_exact, locks > 0);
    printf("ports: %s\n", try_ports());
    return 0;
}
