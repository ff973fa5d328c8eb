/* The UART of the Nordic nRF51. */
#include "board.h"
#include "start.h"

extern volatile uint32_t board_uart[];

enum {
    START_RX = 0x000 / 4,
    START_TX = 0x008 / 4,
    RX_READY = 0x108 / 4,
    TX_DONE = 0x11C / 4,
    ENABLE = 0x500 / 4,
    RX_DATA = 0x518 / 4,
    TX_DATA = 0x51C / 4
};

#define ENABLE_UART 4u

void uart_init(void)
{
    board_uart[ENABLE] = ENABLE_UART;
    board_uart[START_TX] = 1;
    board_uart[START_RX] = 1;
}

void board_putc(char character)
{
    board_uart[TX_DATA] = (uint8_t)character;
    while (!board_uart[TX_DONE]) {
    }
    board_uart[TX_DONE] = 0;
}

bool uart_receive(char *character)
{
    if (!board_uart[RX_READY]) {
        return false;
    }
    /* Cleared first, because the read raises the event again if more is queued. */
    board_uart[RX_READY] = 0;
    *character = (char)board_uart[RX_DATA];
    return true;
}
