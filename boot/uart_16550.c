/* The 16550 UART, with registers one byte apart. */
#include "board.h"
#include "start.h"

extern volatile uint8_t board_uart[];

enum { DATA = 0, LINE_CONTROL = 3, LINE_STATUS = 5 };

#define EIGHT_DATA_BITS 3u
#define STATUS_RX_READY (1u << 0)
#define STATUS_TX_IDLE  (1u << 6)

/* The FIFOs stay off: turning them on would discard input that came before reset ended. */
void uart_init(void)
{
    board_uart[LINE_CONTROL] = EIGHT_DATA_BITS;
}

/* Waiting after the write means that an exit cannot lose the last character. */
void board_putc(char character)
{
    board_uart[DATA] = (uint8_t)character;
    while (!(board_uart[LINE_STATUS] & STATUS_TX_IDLE)) {
    }
}

bool uart_receive(char *character)
{
    if (!(board_uart[LINE_STATUS] & STATUS_RX_READY)) {
        return false;
    }
    *character = (char)board_uart[DATA];
    return true;
}
