/* The RISC-V instructions that branch, or that bear on the stack pointer. See kh_frame.h. */
#ifndef KH_RISCV_H
#define KH_RISCV_H

#include "kh_frame.h"

#if KH_READS_RISCV

#define KH_RA 1U
#define KH_SP 2U
#define KH_FP 8U

/* A return address has this added. */
#define KH_RETURN_MARK 0U

/* The most that kh_follow_instruction reads at the pc: an auipc and its jalr. */
#define KH_LONGEST_INSTRUCTION 8U

#define IS_RV32 (__riscv_xlen == 32)

/* c.lwsp on rv32, c.ldsp on rv64. */
#define SHORT_STACK_LOAD (IS_RV32 ? 0x4002 : 0x6002)

enum {
    OP_LOAD = 0x03,
    OP_IMMEDIATE = 0x13,
    OP_AUIPC = 0x17,
    OP_IMMEDIATE_32 = 0x1b,
    OP_REGISTERS = 0x33,
    OP_LUI = 0x37,
    OP_BRANCH = 0x63,
    OP_JALR = 0x67,
    OP_JAL = 0x6f,
    OP_SYSTEM = 0x73
};

static inline __attribute__((always_inline)) void kh_read_own_frame(kh_frame_t *frame)
{
    __asm__ volatile("mv %1, sp\n\tmv %2, s0\n\tauipc %0, 0"
                     : "=&r"(frame->pc), "=&r"(frame->sp), "=&r"(frame->fp)
                     : "r"(frame)
                     : "memory");
}

static inline uint32_t instruction_at(uintptr_t address)
{
    return kh_halfword_at(address) | kh_halfword_at(address + 2) << 16;
}

static inline bool kh_follows_call(uintptr_t address)
{
    const uint32_t code = instruction_at(address - 4);
    const uint32_t last = code >> 16;
    return (code & 0xff7) == (KH_RA << 7 | OP_JALR) || /* or jal */
           (last & 0xf07f) == 0x9002 || (IS_RV32 && (last & 0xe003) == 0x2001);
}

static inline kh_flow_t follow_stack_load(kh_path_t *path, uint32_t reg, uintptr_t offset)
{
    const uintptr_t slot = path->value[KH_SP] ? path->value[KH_SP] + offset : 0;
    path->return_slot = reg == KH_RA ? slot : path->return_slot;
    path->fp_slot = reg == KH_FP ? slot : path->fp_slot;
    return kh_assign(path, reg, 0);
}

/* A link in any register but ra starts the shared prologue of -msave-restore. */
static inline kh_flow_t follow_jump(kh_path_t *path, uint32_t link, kh_flow_t flow,
                                    uintptr_t target)
{
    if (link) {
        return link == KH_RA ? kh_pass_call(path) : KH_DEAD_END;
    }
    return kh_lead_to(path, flow, target);
}

/* ---- 16-bit instructions, whose constants are scattered over their bits ---------------------- */

static inline uintptr_t short_jump_distance(uint32_t code)
{
    const uint32_t high = kh_bits(code, 12, 1) << 11 | kh_bits(code, 8, 1) << 10 |
                          kh_bits(code, 9, 2) << 8 | kh_bits(code, 6, 1) << 7;
    const uint32_t low = kh_bits(code, 7, 1) << 6 | kh_bits(code, 2, 1) << 5 |
                         kh_bits(code, 11, 1) << 4 | kh_bits(code, 3, 3) << 1;
    return kh_signed(high | low, 12);
}

static inline uintptr_t short_branch_distance(uint32_t code)
{
    const uint32_t high = kh_bits(code, 12, 1) << 8 | kh_bits(code, 5, 2) << 6;
    const uint32_t low =
        kh_bits(code, 2, 1) << 5 | kh_bits(code, 10, 2) << 3 | kh_bits(code, 3, 2) << 1;
    return kh_signed(high | low, 9);
}

static inline uintptr_t short_stack_change(uint32_t code)
{
    const uint32_t high = kh_bits(code, 12, 1) << 9 | kh_bits(code, 3, 2) << 7;
    const uint32_t low =
        kh_bits(code, 5, 1) << 6 | kh_bits(code, 2, 1) << 5 | kh_bits(code, 6, 1) << 4;
    return kh_signed(high | low, 10);
}

static inline uintptr_t short_stack_offset(uint32_t code)
{
    const uint32_t split = IS_RV32 ? 2 : 3;
    return kh_bits(code, 2, split) << 6 | kh_bits(code, 12, 1) << 5 |
           kh_bits(code, 2 + split, 5 - split) << split;
}

/* c.mv, c.add, c.jr, c.jalr and c.ebreak. */
static inline kh_flow_t follow_short_registers(kh_path_t *path, uint32_t code)
{
    const uint32_t to = kh_bits(code, 7, 5);
    const uint32_t from = kh_bits(code, 2, 5);
    const uint32_t variant = kh_bits(code, 12, 1);
    if (from) {
        return variant ? kh_assign_total(path, to, to, from) : kh_assign_sum(path, to, from, 0);
    }
    return to ? follow_jump(path, variant * KH_RA, KH_INDIRECT, 0) : KH_DEAD_END;
}

static inline kh_flow_t follow_short(kh_path_t *path, uint32_t code, uintptr_t pc)
{
    const uint32_t reg = kh_bits(code, 7, 5);
    const uintptr_t constant = kh_signed(kh_bits(code, 12, 1) << 5 | kh_bits(code, 2, 5), 6);
    switch (code & 0xe003) {
    case 0x0000: /* c.addi4spn, or padding */
        return code ? KH_NEXT : KH_DEAD_END;
    case 0x0001: /* c.addi */
        return kh_assign_sum(path, reg, reg, constant);
    case 0x2001: /* c.jal on rv32, c.addiw on rv64 */
        return IS_RV32 ? kh_pass_call(path) : kh_assign_sum(path, reg, reg, constant);
    case 0x6001: /* c.addi16sp, c.lui */
        return reg == KH_SP ? kh_assign_sum(path, reg, reg, short_stack_change(code))
                            : kh_assign(path, reg, constant << 12);
    case 0xa001: /* c.j */
        return kh_lead_to(path, KH_JUMP, pc + short_jump_distance(code));
    case 0xc001: /* c.beqz */
    case 0xe001: /* c.bnez */
        return kh_lead_to(path, KH_BRANCH, pc + short_branch_distance(code));
    case SHORT_STACK_LOAD:
        return follow_stack_load(path, reg, short_stack_offset(code));
    case 0x8002:
        return follow_short_registers(path, code);
    default:
        return KH_NEXT;
    }
}

/* ---- 32-bit instructions --------------------------------------------------------------------- */

static inline uintptr_t jump_distance(uint32_t code)
{
    const uint32_t high = kh_bits(code, 31, 1) << 20 | kh_bits(code, 12, 8) << 12;
    return kh_signed(high | kh_bits(code, 20, 1) << 11 | kh_bits(code, 21, 10) << 1, 21);
}

static inline uintptr_t branch_distance(uint32_t code)
{
    const uint32_t high = kh_bits(code, 31, 1) << 12 | kh_bits(code, 7, 1) << 11;
    return kh_signed(high | kh_bits(code, 25, 6) << 5 | kh_bits(code, 8, 4) << 1, 13);
}

/* A far jump or call is an auipc and a jalr. */
static inline kh_flow_t follow_auipc(kh_path_t *path, uint32_t reg, uintptr_t address)
{
    const uint32_t next = instruction_at(path->pc);
    if (kh_bits(next, 0, 7) != OP_JALR || kh_bits(next, 15, 5) != reg) {
        return kh_assign(path, reg, 0);
    }
    path->pc += 4;
    return follow_jump(path, kh_bits(next, 7, 5), KH_JUMP, address + kh_signed(next >> 20, 12));
}

static inline kh_flow_t follow_long(kh_path_t *path, uint32_t code, uintptr_t pc)
{
    const uint32_t to = kh_bits(code, 7, 5);
    const uint32_t variant = kh_bits(code, 12, 3);
    const uint32_t from = kh_bits(code, 15, 5);
    const uintptr_t constant = kh_signed(code >> 20, 12);
    const uintptr_t upper = kh_signed(code & 0xfffff000, 32);
    switch (kh_bits(code, 0, 7)) {
    case OP_LOAD:
        return from == KH_SP ? follow_stack_load(path, to, constant) : kh_assign(path, to, 0);
    case OP_IMMEDIATE:
    case OP_IMMEDIATE_32:
        if (variant) {
            return kh_assign(path, to, 0);
        }
        return from ? kh_assign_sum(path, to, from, constant) : kh_assign(path, to, constant);
    case OP_REGISTERS:
        return variant || code >> 25 ? kh_assign(path, to, 0)
                                     : kh_assign_total(path, to, from, kh_bits(code, 20, 5));
    case OP_LUI:
        return kh_assign(path, to, upper);
    case OP_AUIPC:
        return follow_auipc(path, to, pc + upper);
    case OP_BRANCH:
        return kh_lead_to(path, KH_BRANCH, pc + branch_distance(code));
    case OP_JAL:
        return follow_jump(path, to, KH_JUMP, pc + jump_distance(code));
    case OP_JALR:
        return follow_jump(path, to, KH_INDIRECT, 0);
    case OP_SYSTEM: /* ebreak, mret and sret end a path; ecall, wfi and the csr calls do not */
        return !variant && (constant == 1 || (constant & 0xff) == 2) ? KH_DEAD_END
                                                                     : kh_assign(path, to, 0);
    default:
        return KH_NEXT;
    }
}

static inline kh_flow_t kh_follow_instruction(const kh_frame_t *frame, kh_path_t *path)
{
    const uintptr_t pc = path->pc;
    const uint32_t first = kh_halfword_at(pc);
    (void)frame;
    if ((first & 3) != 3) {
        path->pc += 2;
        return follow_short(path, first, pc);
    }
    path->pc += 4;
    return follow_long(path, instruction_at(pc), pc);
}

/* There are no constants among the code. A path that runs on into the next function meets its
 * prologue, or a return for which no address was loaded, and ends there. */
static inline bool kh_is_own_epilogue(const kh_frame_t *frame, const kh_path_t *path)
{
    (void)frame;
    (void)path;
    return true;
}

#endif

#endif
