/* Input, exit, the timer trap and the second hart on QEMU's RISC-V virt machine. */
#include "board.h"
#include "start.h"

#define FINISHER        (*(volatile uint32_t *)0x100000)
#define FINISHER_PASS   0x5555u
#define FINISHER_STATUS 0x3333u /* with the status in the upper half */

#define SOFTWARE_INTERRUPT_OF_HART ((volatile uint32_t *)0x2000000)

/* riscv_entry.S refers to what is marked `used`. */
__attribute__((used)) void (*second_hart_entry)(void);
__attribute__((used)) void *second_hart_stack;

/* The attribute saves the registers that a plain function may change. */
__attribute__((used, interrupt("machine"))) void timer_trap(void)
{
    machine_timer_handler();
}

void board_start_second_hart(void (*entry)(void), void *stack_top)
{
    second_hart_entry = entry;
    second_hart_stack = stack_top;
    __asm__ volatile("fence" ::: "memory");
    SOFTWARE_INTERRUPT_OF_HART[1] = 1;
}

char board_getc(void)
{
    char character;

    while (!uart_receive(&character)) {
    }
    return character;
}

void board_exit(int status)
{
    FINISHER = status == 0 ? FINISHER_PASS : (uint32_t)status << 16 | FINISHER_STATUS;
    for (;;) {
    }
}
