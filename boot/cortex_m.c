/* Input and exit on a Cortex-M under QEMU. */
#include "board.h"
#include "start.h"

typedef struct {
    uint32_t control;
    uint32_t reload;
    uint32_t current;
} systick_t;

#define SYSTICK            ((volatile systick_t *)0xE000E010)
#define SYSTICK_ENABLE     1u
#define SYSTICK_CORE_CLOCK 4u

#define SEMIHOSTING_EXIT_EXTENDED    0x20u
#define SEMIHOSTING_APPLICATION_EXIT 0x20026u

/* With no timer running, QEMU may never deliver input to the nRF51 and CMSDK UARTs. A tick about
 * every millisecond makes it look. */
static void keep_qemu_polling(void)
{
    if (SYSTICK->control & SYSTICK_ENABLE) {
        return;
    }
    SYSTICK->reload = 20000;
    SYSTICK->current = 0;
    SYSTICK->control = SYSTICK_ENABLE | SYSTICK_CORE_CLOCK;
}

char board_getc(void)
{
    char character;

    keep_qemu_polling();
    while (!uart_receive(&character)) {
    }
    return character;
}

void board_exit(int status)
{
    const uint32_t block[] = {SEMIHOSTING_APPLICATION_EXIT, (uint32_t)status};

    for (;;) {
        register uint32_t operation __asm__("r0") = SEMIHOSTING_EXIT_EXTENDED;
        register const uint32_t *argument __asm__("r1") = block;

        __asm__ volatile("bkpt 0xab" : "+r"(operation) : "r"(argument) : "memory");
    }
}
