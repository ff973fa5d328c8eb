#include "board.h"
#include "processor.h"

/* The upper halves stay 0, since no test lasts the seven minutes that the lower ones count. */
#define TIME               (*(volatile uint32_t *)0x200BFF8)
#define TIMER_COMPARE      (*(volatile uint32_t *)0x2004000)
#define TIMER_COMPARE_HIGH (*(volatile uint32_t *)0x2004004)

#define TIMER_INTERRUPT    (1u << 7)
#define INTERRUPTS_ENABLED 8u

static volatile timer_handler_t timer_handler;

void machine_timer_handler(void)
{
    uintptr_t interrupted;

    __asm__ volatile("csrr %0, mepc" : "=r"(interrupted));
    const uint32_t ticks = timer_handler(interrupted);
    TIMER_COMPARE = TIME + ticks;
}

void timer_start(timer_handler_t handler, uint8_t priority)
{
    (void)priority;
    timer_handler = handler;
    TIMER_COMPARE_HIGH = 0;
    TIMER_COMPARE = 0;
    __asm__ volatile("csrs mie, %0" : : "r"(TIMER_INTERRUPT) : "memory");
    set_masked(false);
}

void timer_stop(void)
{
    __asm__ volatile("csrc mie, %0" : : "r"(TIMER_INTERRUPT) : "memory");
}

void set_masked(bool masked)
{
    if (masked) {
        __asm__ volatile("csrc mstatus, %0" : : "r"(INTERRUPTS_ENABLED) : "memory");
    } else {
        __asm__ volatile("csrs mstatus, %0" : : "r"(INTERRUPTS_ENABLED) : "memory");
    }
}

bool is_masked(void)
{
    uintptr_t status;

    __asm__ volatile("csrr %0, mstatus" : "=r"(status) : : "memory");
    return !(status & INTERRUPTS_ENABLED);
}
