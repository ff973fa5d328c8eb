/* Start-up and output for a processor that has no board here: under qemu-user, or on QEMU's
 * Cortex-M55, whose first 512 KiB are RAM. The program defines run. */
#ifndef SEMIHOSTED_H
#define SEMIHOSTED_H

#include <stddef.h>
#include <stdint.h>

enum { OPEN = 1, WRITE = 5, EXIT = 0x20, APPLICATION_EXIT = 0x20026 };
enum { STANDARD_OUTPUT = 4, STANDARD_ERROR = 8 };

#ifdef __riscv
#define REGISTER(arm, riscv) __asm__(riscv)
#define TRAP                 ".balign 16; .4byte 0x01f01013, 0x00100073, 0x40705013"
#elif __ARM_ARCH_PROFILE == 'M'
#define REGISTER(arm, riscv) __asm__(arm)
#define TRAP                 "bkpt 0xab"
/* The vectors, and a reset that lets vector instructions run. */
__asm__(".pushsection .vectors, \"ax\"; .word 0x80000, reset\n"
        ".global reset; .thumb_func\n"
        "reset: ldr r0, =0xe000ed88; mov r1, #0xf00000; str r1, [r0]; b start; .pool; .popsection");
#else
#define REGISTER(arm, riscv) __asm__(arm)
#define TRAP                 "svc 0x123456"
#endif

static void run(void);
void start(void);

static uintptr_t ask_host(uintptr_t request, uintptr_t first, uintptr_t second, uintptr_t third)
{
    const uintptr_t arguments[] = {first, second, third};
    register uintptr_t result REGISTER("r0", "a0") = request;
    register const uintptr_t *block REGISTER("r1", "a1") = arguments;
    __asm__ volatile(TRAP : "+r"(result) : "r"(block) : "memory");
    return result;
}

static void write_to(uintptr_t stream, const void *data, size_t length)
{
    ask_host(WRITE, ask_host(OPEN, (uintptr_t) ":tt", stream, 3), (uintptr_t)data, length);
}

void start(void)
{
    run();
    ask_host(EXIT, APPLICATION_EXIT, 0, 0);
}

#endif
