/* The Arm PL011 UART. */
#include "board.h"
#include "start.h"

extern volatile uint32_t board_uart[];

enum { DATA = 0x00 / 4, FLAGS = 0x18 / 4, CONTROL = 0x30 / 4 };

#define FLAG_RX_EMPTY     (1u << 4)
#define FLAG_TX_FULL      (1u << 5)
#define CONTROL_ENABLE    (1u << 0)
#define CONTROL_TX_AND_RX (3u << 8)

void uart_init(void)
{
    board_uart[CONTROL] = CONTROL_ENABLE | CONTROL_TX_AND_RX;
}

void board_putc(char character)
{
    while (board_uart[FLAGS] & FLAG_TX_FULL) {
    }
    board_uart[DATA] = (uint8_t)character;
}

bool uart_receive(char *character)
{
    if (board_uart[FLAGS] & FLAG_RX_EMPTY) {
        return false;
    }
    *character = (char)board_uart[DATA];
    return true;
}
