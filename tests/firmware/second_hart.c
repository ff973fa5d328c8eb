/* Each hart says who it is, hart 1 only once it has been started. */
#include "board.h"
#include "print.h"

#include <stdbool.h>

static _Alignas(16) char stack[1024];
static volatile bool finished;

static void print_hart(void)
{
    uintptr_t hart;

    __asm__ volatile("csrr %0, mhartid" : "=r"(hart));
    print_decimal(hart);
}

static void second_main(void)
{
    print_hart();
    finished = true;
}

int main(void)
{
    print_hart();
    board_start_second_hart(second_main, stack + sizeof stack);
    while (!finished) {
    }
    return 0;
}
