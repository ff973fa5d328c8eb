/* Reset and traps in machine mode, for rv32 and rv64. Every hart starts at board_reset. */

#define SOFTWARE_INTERRUPT (1 << 3)

#if __riscv_xlen == 64
#define LOAD ld
#else
#define LOAD lw
#endif

    .section .entry, "ax"
    .global board_reset
board_reset:
    la t0, vectors + 1          /* the low bit selects vectored mode */
    csrw mtvec, t0
    la tp, __tls_base
    csrr t0, mhartid
    bnez t0, await_start
    la sp, __stack_top
    tail board_start

/* RAM means nothing until hart 0 has set it up, so the signal is an interrupt, not a flag. With
 * mstatus.MIE clear it ends the wfi and causes no trap. */
await_start:
    csrwi mie, SOFTWARE_INTERRUPT
1:  wfi
    csrr t0, mip
    andi t0, t0, SOFTWARE_INTERRUPT
    beqz t0, 1b
    csrwi mie, 0
    fence
    LOAD sp, second_hart_stack
    LOAD t0, second_hart_entry
    jalr t0
    csrwi mie, 0
2:  wfi
    j 2b

    .text
    .weak machine_timer_handler
machine_timer_handler:
fault:
    la sp, __stack_top          /* the old stack may be the cause, and nothing returns to it */
    csrr a0, mepc
    csrr a1, mcause
    tail board_fault

/* Exceptions arrive at entry 0, and interrupt n at entry n. Each must be four bytes long. */
    .balign 64
    .option norvc
    .option norelax
vectors:
    .rept 7
    j fault
    .endr
    j timer_trap
    .rept 4
    j fault
    .endr
