/* What firmware supplies. These only let the library link. */
#include "kheap.h"

/* For -fstack-protector. The checks are counted, and a path on which one fails ends here. */
__attribute__((weak, used)) uintptr_t __stack_chk_guard;

__attribute__((weak, used)) _Noreturn void __stack_chk_fail(void)
{
    __builtin_trap();
}

/* The lock's time is the user's to add. Under link-time optimisation these must still be called,
 * and not looked into. */
#if KHEAP_LOCK == KHEAP_LOCK_USER

__attribute__((weak)) uintptr_t kheap_lock(kheap_t *heap)
{
    (void)heap;
    return 0;
}

__attribute__((weak)) void kheap_unlock(kheap_t *heap, uintptr_t state)
{
    (void)heap;
    (void)state;
}

#endif
