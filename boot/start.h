/* How the parts of the boot code reach each other. Programs use board.h. */
#ifndef START_H
#define START_H

#include <stdbool.h>
#include <stdint.h>

/* The processor's entry code calls these, with a stack. */
_Noreturn void board_start(void);
_Noreturn void board_fault(uintptr_t pc, uintptr_t cause);

/* A UART driver defines these and board_putc. The board's linker script places its registers. */
void uart_init(void);
bool uart_receive(char *character);

#endif
