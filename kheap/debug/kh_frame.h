/* Finding a function's return address by reading its machine code.
 *
 * Prebuilt libraries have neither unwind tables nor frame pointers, and a search of the stack finds
 * stale addresses and does not know where to stop. But each function that returns has the answer in
 * its epilogue. So kheap follows the code from a return address to an epilogue, without running it,
 * and notes what would happen to the stack pointer. It then reads only the stack slots that the
 * function itself would read.
 *
 * kh_thumb.h and kh_riscv.h know the instructions, and kh_chain.c chooses the path through them. */
#ifndef KH_FRAME_H
#define KH_FRAME_H

#include "kh_chain.h"

#if KH_READS_THUMB || KH_READS_RISCV

/* Epilogues use no register above these. */
#define KH_REGISTERS 16U

/* A function that is waiting for a call to return. */
typedef struct {
    uintptr_t pc;
    uintptr_t sp;
    uintptr_t fp;         /* the frame pointer, if the function has one */
    uintptr_t code_start; /* memory that is safe to read as code */
    uintptr_t code_end;
} kh_frame_t;

/* What one path through a function has done so far. */
typedef struct {
    uintptr_t pc;
    uintptr_t target;              /* of the branch or jump that was read last */
    uintptr_t value[KH_REGISTERS]; /* 0 where it is not known */
    uintptr_t return_slot;         /* where the return address was loaded from, or 0 */
    uintptr_t fp_slot;             /* likewise for the caller's frame pointer */
    uint32_t popped;               /* a bit for each register */
} kh_path_t;

/* Where an instruction leads. */
typedef enum {
    KH_NEXT,
    KH_BRANCH,   /* to the target, or to the next instruction */
    KH_JUMP,     /* to the target */
    KH_INDIRECT, /* to an address in a register, as a return does */
    KH_DEAD_END
} kh_flow_t;

KH_INLINE uint32_t kh_halfword_at(uintptr_t address)
{
    return *(const volatile uint16_t *)address;
}

KH_INLINE uint32_t kh_bits(uint32_t word, uint32_t lowest, uint32_t count)
{
    return word >> lowest & ((1U << count) - 1);
}

/* Widens a two's complement number of `count` bits. */
KH_INLINE uintptr_t kh_signed(uint32_t number, uint32_t count)
{
    const uintptr_t sign = (uintptr_t)1 << (count - 1);
    return (number ^ sign) - sign;
}

KH_INLINE uintptr_t kh_value_of(const kh_path_t *path, uint32_t reg)
{
    return reg < KH_REGISTERS ? path->value[reg] : 0;
}

KH_INLINE kh_flow_t kh_assign(kh_path_t *path, uint32_t reg, uintptr_t value)
{
    if (reg < KH_REGISTERS) {
        path->value[reg] = value;
    }
    return KH_NEXT;
}

/* `to` = `from` + `amount`. What is not known stays so. */
KH_INLINE kh_flow_t kh_assign_sum(kh_path_t *path, uint32_t to, uint32_t from, uintptr_t amount)
{
    const uintptr_t value = kh_value_of(path, from);
    return kh_assign(path, to, value ? value + amount : 0);
}

KH_INLINE kh_flow_t kh_assign_total(kh_path_t *path, uint32_t to, uint32_t first, uint32_t second)
{
    const uintptr_t amount = kh_value_of(path, second);
    return amount ? kh_assign_sum(path, to, first, amount) : kh_assign(path, to, 0);
}

KH_INLINE kh_flow_t kh_lead_to(kh_path_t *path, kh_flow_t flow, uintptr_t target)
{
    path->target = target;
    return flow;
}

/* A function does not call another once it has loaded its return address for good. */
KH_INLINE kh_flow_t kh_pass_call(kh_path_t *path)
{
    path->return_slot = 0;
    return KH_NEXT;
}

KH_INLINE bool kh_is_code(const kh_frame_t *frame, uintptr_t address, size_t bytes)
{
    return address >= frame->code_start && address < frame->code_end &&
           bytes <= frame->code_end - address;
}

#endif

#endif
