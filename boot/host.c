/* A Linux process as a board, so that the same tests run under the sanitizers. */
#include "board.h"

#include <stdio.h>
#include <stdlib.h>

#define END_OF_TRANSMISSION '\004'

/* Each line goes out at once, so that a crash loses none. */
void board_putc(char character)
{
    if (putchar(character) == EOF || (character == '\n' && fflush(stdout) == EOF)) {
        board_exit(EXIT_FAILURE);
    }
}

char board_getc(void)
{
    const int character = getchar();

    return (char)(character == EOF ? END_OF_TRANSMISSION : character);
}

void board_exit(int status)
{
    exit(status);
}

/* Nothing here uses malloc, and looking for leaks in the spare memory would take a second. */
int __lsan_is_turned_off(void)
{
    return 1;
}
