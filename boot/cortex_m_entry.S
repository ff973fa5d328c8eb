/* The vector table and the code it leads to, in the instructions that every Cortex-M has. */
    .syntax unified
    .thumb

    .section .entry, "a"
    .word __stack_top
    .word board_reset
    .rept 9                     /* NMI, the faults and reserved entries */
    .word fault
    .endr
    .word SVC_Handler
    .word fault, fault
    .word PendSV_Handler
    .word SysTick_Handler
    .rept 32
    .word IRQ_Handler
    .endr

    .irp handler, SVC_Handler, PendSV_Handler, SysTick_Handler, IRQ_Handler
    .weak \handler
    .thumb_set \handler, fault
    .endr

    .text
    .global board_reset
    .thumb_func
board_reset:
#ifdef __ARM_FP
    /* Compiled code may use the FPU anywhere, so CPACR opens it before any runs. */
    ldr r0, =0xE000ED88
    ldr r1, =0xF << 20
    str r1, [r0]
    dsb
    isb
#endif
    bl board_start

    .thumb_func
fault:
    /* Bit 2 of the return code says which stack holds the interrupted registers. */
    mrs r0, msp
    mov r1, lr
    lsls r1, r1, #29
    bpl 1f
    mrs r0, psp
1:  ldr r0, [r0, #24]
    mrs r1, ipsr
    bl board_fault

/* The thread pointer lies 8 bytes below the thread-local variables. Only r0 may change. */
    .section .text.__aeabi_read_tp, "ax"
    .weak __aeabi_read_tp
    .thumb_func
__aeabi_read_tp:
    ldr r0, =__tls_base - 8
    bx lr
