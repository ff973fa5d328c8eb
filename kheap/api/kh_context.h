/* Where the processor is running, as far as it can be asked. These reads have no side effect, so
 * they are not volatile. They clobber memory to stay in order with the code that changes a mask. */
#ifndef KH_CONTEXT_H
#define KH_CONTEXT_H

#include "../core/kh_compiler.h"

#if KH_GNU && defined(__riscv)

/* Only for machine mode. By name, csrr would need Zicsr in -march. */
KH_INLINE bool kh_is_masked(void)
{
    uintptr_t status;
    __asm__(".insn i 0x73, 2, %0, x0, 0x300" : "=r"(status) : : "memory");
    return !(status & 8U);
}

#endif

/* The number of the exception that is being handled, or 0 in a task or where it cannot be known. */
#if KH_CORTEX_M

KH_INLINE uintptr_t kh_exception(void)
{
    uintptr_t number;
    __asm__("mrs %0, ipsr" : "=r"(number) : : "memory");
    return number;
}

#elif KH_GNU && defined(__riscv) && KHEAP_LOCK == KHEAP_LOCK_IRQ

/* A handler shows only by its mask, and only that lock promises machine mode. */
#define kh_exception() ((uintptr_t)kh_is_masked())

#else
#define kh_exception() ((uintptr_t)0)
#endif

#endif
