/* Both ports with KHEAP_LOCK_USER. That lock may be a mutex, which a task must not wait for while
 * the scheduler is suspended. */
#include "freertos_support.h"

#include <malloc.h>
#include <stdlib.h>

static volatile unsigned depth;
static volatile unsigned times_taken;
static volatile unsigned times_libc_locked;

uintptr_t kheap_lock(kheap_t *heap)
{
    (void)heap;
    kernel.broken_rules += kernel.suspended + depth;
    depth++;
    times_taken++;
    return 0;
}

void kheap_unlock(kheap_t *heap, uintptr_t state)
{
    (void)heap;
    (void)state;
    depth--;
}

void __malloc_lock(void)
{
    times_libc_locked++;
}

TEST(the_users_lock_is_the_only_one_around_the_heap)
{
    const unsigned before = times_taken;
    free(opaque(malloc(10)));
    vPortFree(pvPortCalloc(10, 10));
    port_stats();
    xPortResetHeapMinimumEverFreeHeapSize();
    CHECK_LE(before + 4, times_taken);
    CHECK_EQ(times_libc_locked, 0);
    check_all_is_well();
}
