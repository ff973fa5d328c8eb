/* What sizer.c needs to be a Linux program without a libc: the start, and
 *
 *     long system_call(a, b, c, d, e, number)
 *
 * which passes 0 as the sixth argument. */
    .text
    .global _start, system_call

#ifdef __riscv

_start:
    .option push
    .option norelax
    la gp, __global_pointer$
    .option pop
    call main
    li a7, 93                   /* exit */
    ecall

system_call:
    mv a7, a5
    li a5, 0
    ecall
    ret

#else

    .syntax unified
    .thumb

    .thumb_func
_start:
    bl main
    movs r7, #1                 /* exit */
    svc 0

    .thumb_func
system_call:
    push {r4, r5, r7, lr}
    ldr r4, [sp, #16]
    ldr r7, [sp, #20]
    movs r5, #0
    svc 0
    pop {r4, r5, r7, pc}

#endif
