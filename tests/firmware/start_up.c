/* What reset must have done before main. It runs twice, since QEMU's RAM starts as zeros. */
#include "board.h"
#include "print.h"

#include <stdint.h>

void board_reset(void);

static volatile unsigned initialised = 42;
static volatile unsigned zeroed;
static _Thread_local volatile unsigned thread_initialised = 7;
static _Thread_local volatile unsigned thread_zeroed;

static void before_constructors(void)
{
    print_text("preinit ");
}

__attribute__((used,
               section(".preinit_array"))) static void (*const preinit)(void) = before_constructors;

__attribute__((constructor)) static void late(void)
{
    print_text("late ");
}

__attribute__((constructor(200))) static void early(void)
{
    print_text("early ");
}

static void print_and_spoil(volatile unsigned *variable)
{
    print_decimal(*variable);
    print_text(" ");
    *variable = 99;
}

int main(void)
{
    volatile char *boots = __kheap_start; /* reset leaves the heap alone */

    print_and_spoil(&initialised);
    print_and_spoil(&thread_initialised);
    print_and_spoil(&thread_zeroed);
    print_and_spoil(&zeroed);
    print_text("\n");
    if (++*boots == 1) {
        board_reset();
    }
    return 5;
}
