/* The processor's part of the stand-in. It masks interrupts as the kernel's own ports do: with
 * BASEPRI where there is one, and otherwise all of them. A mask of 0 lets every interrupt in. */
#ifndef PORTMACRO_H
#define PORTMACRO_H

typedef long BaseType_t;
typedef unsigned long UBaseType_t;

#if defined(__riscv)

#define portKERNEL_MASK 8

#ifdef KERNEL_IN_SUPERVISOR_MODE
#define portDISABLE_INTERRUPTS() __asm volatile("csrc sstatus, 2")
#else
#define portDISABLE_INTERRUPTS() __asm volatile("csrc mstatus, 8")
#endif

/* By number, since the names of these instructions need Zicsr in -march. */
static inline UBaseType_t port_mask(void)
{
    UBaseType_t status;
    __asm__ volatile(".insn i 0x73, 2, %0, x0, 0x300" : "=r"(status) : : "memory");
    return ~status & portKERNEL_MASK;
}

static inline void port_set_mask(UBaseType_t mask)
{
    if (mask) {
        __asm__ volatile(".insn i 0x73, 7, x0, x8, 0x300" : : : "memory");
    } else {
        __asm__ volatile(".insn i 0x73, 6, x0, x8, 0x300" : : : "memory");
    }
}

static inline UBaseType_t port_core(void)
{
    UBaseType_t hart;
    __asm__ volatile(".insn i 0x73, 2, %0, x0, -0xEC" : "=r"(hart));
    return hart;
}

static inline UBaseType_t port_primask(void)
{
    return 0;
}

static inline void port_clear_primask(void)
{
}

/* The kernel's RISC-V port cannot tell. */
static inline UBaseType_t port_exception(void)
{
    return 0;
}

#else

#if __ARM_ARCH_ISA_THUMB >= 2
#define portMASK_REGISTER "basepri"
#define portKERNEL_MASK   0x50
#else
#define portMASK_REGISTER "primask"
#define portKERNEL_MASK   1
#endif

static inline UBaseType_t port_mask(void)
{
    UBaseType_t mask;
    __asm__ volatile("mrs %0, " portMASK_REGISTER : "=r"(mask) : : "memory");
    return mask;
}

static inline void port_set_mask(UBaseType_t mask)
{
    __asm__ volatile("msr " portMASK_REGISTER ", %0\nisb" : : "r"(mask) : "memory");
}

static inline UBaseType_t port_core(void)
{
    return 0;
}

static inline UBaseType_t port_primask(void)
{
    UBaseType_t primask;
    __asm__ volatile("mrs %0, primask" : "=r"(primask) : : "memory");
    return primask;
}

/* The kernel's port for an early Cortex-M7 does this whenever it raises BASEPRI. */
static inline void port_clear_primask(void)
{
#if __ARM_ARCH_ISA_THUMB >= 2
    __asm__ volatile("cpsie i" : : : "memory");
#endif
}

static inline UBaseType_t port_exception(void)
{
    UBaseType_t number;
    __asm__ volatile("mrs %0, ipsr" : "=r"(number));
    return number;
}

#endif

static inline UBaseType_t port_raise_mask(void)
{
    const UBaseType_t mask = port_mask();
    port_set_mask(portKERNEL_MASK);
    port_clear_primask();
    return mask;
}

#if KERNEL_IS_SMP
#define portSET_INTERRUPT_MASK()       port_raise_mask()
#define portCLEAR_INTERRUPT_MASK(mask) port_set_mask(mask)
#define portGET_CORE_ID()              port_core()
#ifdef KERNEL_LOCKS_TAKE_A_CORE
#define portGET_TASK_LOCK(core)     port_take_task_lock(core)
#define portRELEASE_TASK_LOCK(core) port_give_task_lock(core)
#else
#define portGET_TASK_LOCK()     port_take_task_lock((BaseType_t)port_core())
#define portRELEASE_TASK_LOCK() port_give_task_lock((BaseType_t)port_core())
#endif

void port_take_task_lock(BaseType_t core);
void port_give_task_lock(BaseType_t core);
#endif

#endif
