/* Ends with status 0 once its own handler has taken a timer interrupt, and returned. */
#include "board.h"

#include <stdbool.h>
#include <stdint.h>

static volatile bool ticked;

#ifdef __arm__
#define SYSTICK_CONTROL (*(volatile uint32_t *)0xE000E010)
#define SYSTICK_RELOAD  (*(volatile uint32_t *)0xE000E014)

#ifndef NO_HANDLER
void SysTick_Handler(void)
{
    SYSTICK_CONTROL = 0;
    ticked = true;
}
#endif

static void start_timer(void)
{
    SYSTICK_RELOAD = 1000;
    SYSTICK_CONTROL = 7; /* run, interrupt, core clock */
}
#else
#define TIMER_COMPARE (*(volatile uint64_t *)0x2004000)

#ifndef NO_HANDLER
void machine_timer_handler(void)
{
    TIMER_COMPARE = UINT64_MAX;
    ticked = true;
}
#endif

static void start_timer(void)
{
    TIMER_COMPARE = 0;
    __asm__ volatile("csrs mie, %0\n csrsi mstatus, 8" : : "r"(1u << 7));
}
#endif

int main(void)
{
    start_timer();
    while (!ticked) {
    }
    return 0;
}
