/* The Arm CMSDK APB UART. */
#include "board.h"
#include "start.h"

extern volatile uint32_t board_uart[];

enum { DATA = 0x00 / 4, STATE = 0x04 / 4, CONTROL = 0x08 / 4, BAUD_DIVIDER = 0x10 / 4 };

#define STATE_TX_FULL     1u
#define STATE_RX_FULL     2u
#define CONTROL_TX_AND_RX 3u
#define SMALLEST_DIVIDER  16u

void uart_init(void)
{
    board_uart[BAUD_DIVIDER] = SMALLEST_DIVIDER;
    board_uart[CONTROL] = CONTROL_TX_AND_RX;
}

/* Waiting after the write means that an exit cannot lose the last character. */
void board_putc(char character)
{
    board_uart[DATA] = (uint8_t)character;
    while (board_uart[STATE] & STATE_TX_FULL) {
    }
}

bool uart_receive(char *character)
{
    if (!(board_uart[STATE] & STATE_RX_FULL)) {
        return false;
    }
    *character = (char)board_uart[DATA];
    return true;
}
