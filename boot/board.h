/* What a program gets from its board. Reset sets up memory and the UART, runs the constructors,
 * calls main, and exits with its result. A fault prints the PC and exits with BOARD_FAULT. */
#ifndef BOARD_H
#define BOARD_H

#ifdef __cplusplus
extern "C" {
#endif

#define BOARD_FAULT 3

/* The serial line. Both calls wait, and neither translates line ends. On a Cortex-M, board_getc
 * starts SysTick, without its interrupt, if it is not running. */
void board_putc(char character);
char board_getc(void);

/* Ends QEMU with this exit status. */
__attribute__((noreturn)) void board_exit(int status);

/* From the linker script. Spare RAM is what an image with a __kheap_size leaves unused. */
extern char __kheap_start[], __kheap_end[];
extern char __spare_start[], __spare_end[];
extern char __stack_limit[], __stack_top[];

/* A program defines the handlers it wants, as plain functions. Any other interrupt is a fault. */
#if defined(__arm__)
void SVC_Handler(void);
void PendSV_Handler(void);
void SysTick_Handler(void);
void IRQ_Handler(void); /* external interrupts 0 to 31 */
#elif defined(__riscv)
void machine_timer_handler(void);

/* Wakes hart 1, which exists under `-smp 2` and sleeps until this call. It runs `entry` with its
 * stack below `stack_top`, a multiple of 16, and sleeps for good when that returns. */
void board_start_second_hart(void (*entry)(void), void *stack_top);
#endif

#ifdef __cplusplus
}
#endif

#endif
