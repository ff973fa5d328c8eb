#include "board.h"
#include "processor.h"

#define SYSTICK_CONTROL  (*(volatile uint32_t *)0xE000E010)
#define SYSTICK_RELOAD   (*(volatile uint32_t *)0xE000E014)
#define SYSTICK_CURRENT  (*(volatile uint32_t *)0xE000E018)
#define PENDING          (*(volatile uint32_t *)0xE000ED04)
#define SYSTICK_PRIORITY (*(volatile uint32_t *)0xE000ED20) /* in the top byte */

#define RUN_AND_INTERRUPT 7u
#define CLEAR_SYSTICK     (1u << 25)

static volatile timer_handler_t timer_handler;

/* The handler's own return takes some ticks, and the main line must get on. */
static void arm(uint32_t ticks)
{
    SYSTICK_RELOAD = ticks + 16;
    SYSTICK_CURRENT = 0;
    SYSTICK_CONTROL = RUN_AND_INTERRUPT;
}

void timer_stop(void)
{
    SYSTICK_CONTROL = 0;
    PENDING = CLEAR_SYSTICK;
    __asm__ volatile("isb" ::: "memory");
}

__attribute__((used)) void on_systick(uintptr_t interrupted)
{
    timer_stop();
    arm(timer_handler(interrupted));
}

/* The interrupted address is the seventh word that the processor pushed. */
__attribute__((naked, used)) void SysTick_Handler(void)
{
    __asm__("ldr r0, [sp, #24]\n"
            "push {r0, lr}\n"
            "bl on_systick\n"
            "pop {r0, pc}");
}

void timer_start(timer_handler_t handler, uint8_t priority)
{
    __asm__ volatile("" ::: "memory");
    timer_handler = handler;
    SYSTICK_PRIORITY = (uint32_t)priority << 24;
    arm(1);
}

void set_masked(bool masked)
{
    __asm__ volatile("msr primask, %0" : : "r"((uint32_t)masked) : "memory");
}

bool is_masked(void)
{
    uint32_t primask;

    __asm__ volatile("mrs %0, primask" : "=r"(primask) : : "memory");
    return primask;
}
