/* What newlib and picolibc need from a board, less sbrk. Output is kept for a test to read. */
#include "system.h"

#include "board.h"

#include <stdio.h>

static char output[256];
static size_t length;

static void keep(char character)
{
    if (length < sizeof output - 1) {
        output[length++] = character;
    }
}

const char *take_output(void)
{
    output[length] = '\0';
    length = 0;
    return output;
}

/* Link-time optimisation drops functions before it sees that libc calls them. */
#define FOR_LIBC __attribute__((used))

FOR_LIBC void _exit(int status)
{
    board_exit(status);
}

#ifdef __PICOLIBC__

static int put(char character, FILE *file)
{
    (void)file;
    keep(character);
    return (unsigned char)character;
}

static FILE stream = FDEV_SETUP_STREAM(put, NULL, NULL, _FDEV_SETUP_WRITE);
FOR_LIBC FILE *const stdout = &stream;
FOR_LIBC FILE *const stderr = &stream;

#else

FOR_LIBC int _write(int file, const char *text, int count)
{
    (void)file;
    for (int i = 0; i < count; i++) {
        keep(text[i]);
    }
    return count;
}

#endif

/* The rest all fail, so their arguments do not matter. */
#define UNSUPPORTED(name)                                                                          \
    FOR_LIBC int name(void)                                                                        \
    {                                                                                              \
        return -1;                                                                                 \
    }

#ifdef __PICOLIBC__
UNSUPPORTED(getpid)
UNSUPPORTED(kill)
#else
UNSUPPORTED(_close)
UNSUPPORTED(_fstat)
UNSUPPORTED(_getpid)
UNSUPPORTED(_gettimeofday)
UNSUPPORTED(_isatty)
UNSUPPORTED(_kill)
UNSUPPORTED(_lseek)
UNSUPPORTED(_read)
#endif
