/* Whether the kernel could take the processor away from the caller. Include FreeRTOS.h first. */
#ifndef KH_PREEMPTION_H
#define KH_PREEMPTION_H

#include "../api/kh_context.h"

#define KH_SPELLING(...) #__VA_ARGS__
#define KH_SPELT(...)    KH_SPELLING(__VA_ARGS__)

/* KH_KNOWS_CONTEXT says whether the processor can be asked. If it cannot, the other two say that an
 * ordinary task is calling. The mask is not 0 if it holds back the interrupt that switches tasks.
 */
#if KH_CORTEX_M

#define KH_KNOWS_CONTEXT true
#define kh_handler()     kh_exception()

KH_INLINE uintptr_t kh_interrupt_mask(void)
{
    uintptr_t primask;
    uintptr_t basepri = 0;
    __asm__("mrs %0, primask" : "=r"(primask) : : "memory");
#if __ARM_ARCH_ISA_THUMB >= 2
    __asm__("mrs %0, basepri" : "=r"(basepri) : : "memory");
#endif
    return primask | basepri;
}

#elif KH_GNU && defined(__riscv)

/* Only machine mode may read mstatus. That mode is certain if our lock or the kernel writes it. The
 * compiler works this out. A handler shows only by its mask. */
#define KH_KERNELS_MASKING __builtin_strchr(KH_SPELT(portDISABLE_INTERRUPTS()) "\"", '"')
#define KH_KNOWS_CONTEXT                                                                           \
    (KHEAP_LOCK == KHEAP_LOCK_IRQ || !__builtin_strncmp(KH_KERNELS_MASKING, "\"csrc mstatus", 13))
#define kh_handler()        0U
#define kh_interrupt_mask() (KH_KNOWS_CONTEXT && kh_is_masked())

#else

#define KH_KNOWS_CONTEXT    false
#define kh_handler()        0U
#define kh_interrupt_mask() 0U

#endif

KH_INLINE bool kh_can_be_preempted(void)
{
    return !(kh_handler() | kh_interrupt_mask());
}

/* SysTick and the devices, as opposed to faults and the kernel's own exceptions. */
KH_INLINE bool kh_is_in_interrupt(void)
{
    const uintptr_t systick = 15;
    const uintptr_t handler = kh_handler();
    return handler >= systick;
}

#endif
