/* Masking interrupts on one core. Each step clobbers memory, so that the compiler moves no access
 * to the heap across it. */
#ifndef KH_INTERRUPTS_H
#define KH_INTERRUPTS_H

#include "../core/kh_compiler.h"

/* The preprocessor reads a name that is not a macro as 0, which would choose PRIMASK unasked. */
#if !KHEAP_BASEPRI
_Static_assert(!(KHEAP_BASEPRI), "KHEAP_BASEPRI must be a number, or a macro that gives one");
#endif

#if KHEAP_BASEPRI && (!KH_CORTEX_M || __ARM_ARCH_ISA_THUMB < 2)

#error "KHEAP_BASEPRI needs a Cortex-M3 or above; this processor has no BASEPRI"

#elif KHEAP_BASEPRI && KHEAP_BASEPRI < 16

/* Most parts ignore the low four bits, so this would read as 0 and mask nothing. */
#error "KHEAP_BASEPRI is the register's value: shift the priority left by 8 - __NVIC_PRIO_BITS"

#elif KHEAP_BASEPRI && KHEAP_BASEPRI < 32

/* A part with three priority bits reads such a value as 0, which masks nothing. There it stands for
 * the highest priority, so PRIMASK stays set in its place. The state holds both registers. */
KH_INLINE uintptr_t kh_mask_from(uintptr_t priority)
{
    uintptr_t basepri;
    uintptr_t primask;
    __asm__ volatile("mrs %0, basepri\n"
                     "mrs %1, primask\n"
                     "cpsid i\n"
                     "msr basepri, %2\n"
                     "mrs %2, basepri\n"
                     : "=&r"(basepri), "=&r"(primask), "+r"(priority)
                     :
                     : "memory");
    if (priority) {
        __asm__ volatile("msr basepri_max, %0\nisb\nmsr primask, %1"
                         :
                         : "r"(basepri), "r"(primask)
                         : "memory");
    }
    return basepri << 1 | primask;
}

KH_INLINE uintptr_t kh_mask_interrupts(void)
{
    return kh_mask_from(KHEAP_BASEPRI);
}

KH_INLINE void kh_restore_interrupts(uintptr_t state)
{
    __asm__ volatile("msr basepri, %0\nmsr primask, %1"
                     :
                     : "r"(state >> 1), "r"(state & 1)
                     : "memory");
}

#elif KHEAP_BASEPRI

/* BASEPRI_MAX never lowers a mask that the caller has raised further. PRIMASK covers the write,
 * because an early Cortex-M7 may take one more interrupt just after it (erratum 837070). */
KH_INLINE uintptr_t kh_mask_interrupts(void)
{
    uintptr_t state;
    uintptr_t primask;
    __asm__ volatile("mrs %0, basepri\n"
                     "mrs %1, primask\n"
                     "cpsid i\n"
                     "msr basepri_max, %2\n"
                     "isb\n"
                     "msr primask, %1"
                     : "=&r"(state), "=&r"(primask)
                     : "r"(KHEAP_BASEPRI)
                     : "memory");
    return state;
}

KH_INLINE void kh_restore_interrupts(uintptr_t state)
{
    __asm__ volatile("msr basepri, %0" : : "r"(state) : "memory");
}

#elif KH_CORTEX_M

KH_INLINE uintptr_t kh_mask_interrupts(void)
{
    uintptr_t state;
    __asm__ volatile("mrs %0, primask\ncpsid i" : "=r"(state) : : "memory");
    return state;
}

KH_INLINE void kh_restore_interrupts(uintptr_t state)
{
    __asm__ volatile("msr primask, %0" : : "r"(state) : "memory");
}

#elif defined(__riscv)

/* csrrci and csrrs on mstatus, as raw encodings: by name they need Zicsr in -march, which the
 * usual rv32imac leaves out. */
#define KH_MSTATUS_MIE 8U

KH_INLINE uintptr_t kh_mask_interrupts(void)
{
    uintptr_t state;
    __asm__ volatile(".insn i 0x73, 7, %0, x8, 0x300" : "=r"(state) : : "memory");
    return state & KH_MSTATUS_MIE;
}

KH_INLINE void kh_restore_interrupts(uintptr_t state)
{
    __asm__ volatile(".insn i 0x73, 2, x0, %0, 0x300" : : "r"(state) : "memory");
}

#else

#error "KHEAP_LOCK_IRQ is for Cortex-M and RISC-V; elsewhere set KHEAP_LOCK=KHEAP_LOCK_USER"

#endif

#endif
