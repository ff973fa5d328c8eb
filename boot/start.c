/* From reset to main, and the end of a program that faults. The same on every processor. */
#include "start.h"

#include "board.h"
#include "print.h"

#include <stddef.h>

typedef void (*constructor_t)(void);

extern const constructor_t __preinit_array_start[], __init_array_end[];
extern const char __data_load[];
extern char __data_start[], __data_end[], __bss_end[];

int main(void);

/* C does not define a comparison of pointers to different objects, which linker symbols are. */
static size_t bytes_between(const void *start, const void *end)
{
    return (uintptr_t)end - (uintptr_t)start;
}

static void init_memory(void)
{
    /* Volatile, or the loops may become calls of a memcpy and a memset that are not linked. */
    volatile char *ram = __data_start;
    const size_t copied = bytes_between(__data_start, __data_end);
    const size_t all = bytes_between(__data_start, __bss_end);

    for (size_t i = 0; i < copied; i++) {
        ram[i] = __data_load[i];
    }
    for (size_t i = copied; i < all; i++) {
        ram[i] = 0;
    }
}

/* The linker script puts .init_array right after .preinit_array. */
static void run_constructors(void)
{
    const size_t bytes = bytes_between(__preinit_array_start, __init_array_end);

    for (size_t i = 0; i < bytes / sizeof(constructor_t); i++) {
        __preinit_array_start[i]();
    }
}

/* `used`, since link-time optimisation does not see calls from assembly. */
__attribute__((used)) void board_start(void)
{
    init_memory();
    uart_init();
    run_constructors();
    board_exit(main());
}

__attribute__((used)) void board_fault(uintptr_t pc, uintptr_t cause)
{
    print_text("\nfault: pc ");
    print_hex(pc);
    print_text(", cause ");
    print_hex(cause);
    print_text("\n");
    board_exit(BOARD_FAULT);
}
