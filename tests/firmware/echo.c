/* Sends back what it receives, up to a full stop. */
#include "board.h"

int main(void)
{
    for (char received = board_getc(); received != '.'; received = board_getc()) {
        board_putc(received);
    }
    return 0;
}
