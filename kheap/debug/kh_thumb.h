/* The Thumb instructions that branch, or that bear on the stack pointer. See kh_frame.h. */
#ifndef KH_THUMB_H
#define KH_THUMB_H

#include "kh_frame.h"

#if KH_READS_THUMB

#define KH_FP 7U
#define KH_SP 13U
#define KH_LR 14U
#define KH_PC 15U

/* A return address has this added. */
#define KH_RETURN_MARK 1U

/* The most that kh_follow_instruction reads at the pc. */
#define KH_LONGEST_INSTRUCTION 4U

#define LONGEST_FUNCTION 16384U
#define LONGEST_PROLOGUE 16U

static inline __attribute__((always_inline)) void kh_read_own_frame(kh_frame_t *frame)
{
    __asm__ volatile("mov %0, pc\n\tmov %1, sp\n\tmovs %2, r7"
                     : "=&l"(frame->pc), "=&l"(frame->sp), "=&l"(frame->fp)
                     : "r"(frame)
                     : "cc", "memory");
}

static inline bool is_wide_call(uint32_t first, uint32_t second)
{
    return (first & 0xf800) == 0xf000 && (second & 0xd000) == 0xd000;
}

static inline bool is_narrow_call(uint32_t code)
{
    return (code & 0xff87) == 0x4780;
}

static inline bool kh_follows_call(uintptr_t address)
{
    const uint32_t last = kh_halfword_at(address - 2);
    return is_narrow_call(last) || is_wide_call(kh_halfword_at(address - 4), last);
}

/* The last register of a pop holds the return address if it is the lr or the pc. Thumb-1 cannot pop
 * the lr, and uses one of r0 to r3 in its place. */
static inline kh_flow_t pop_registers(kh_path_t *path, uint32_t list)
{
    uintptr_t slot = path->value[KH_SP];
    if (!slot || !list) {
        return KH_DEAD_END;
    }
    for (uint32_t reg = 0; list >> reg; reg++) {
        if (list >> reg & 1) {
            path->fp_slot = reg == KH_FP ? slot : path->fp_slot;
            slot += 4;
        }
    }
    if (list >> KH_LR || list < 1U << 4) {
        path->return_slot = slot - 4;
    }
    path->value[KH_SP] = slot;
    path->popped |= list;
    return list >> KH_PC ? KH_INDIRECT : KH_NEXT;
}

/* ---- 16-bit instructions --------------------------------------------------------------------- */

/* add, cmp, mov, bx and blx, with any registers. */
static inline kh_flow_t follow_high_registers(kh_path_t *path, uint32_t code)
{
    const uint32_t to = kh_bits(code, 7, 1) << 3 | kh_bits(code, 0, 3);
    const uint32_t from = kh_bits(code, 3, 4);
    const uint32_t operation = kh_bits(code, 8, 2);
    if (operation == 3) {
        return is_narrow_call(code) ? kh_pass_call(path) : KH_INDIRECT;
    }
    if (operation == 1) {
        return KH_NEXT;
    }
    if (to == KH_PC) {
        return KH_INDIRECT;
    }
    return operation ? kh_assign_sum(path, to, from, 0) : kh_assign_total(path, to, to, from);
}

static inline kh_flow_t follow_miscellaneous(kh_path_t *path, uint32_t code, uintptr_t pc)
{
    if ((code & 0xff80) == 0xb000) { /* add sp, #n */
        return kh_assign_sum(path, KH_SP, KH_SP, kh_bits(code, 0, 7) * 4);
    }
    if ((code & 0xff80) == 0xb080 || (code & 0xfe00) == 0xb400) { /* sub sp, #n; push */
        return KH_DEAD_END;
    }
    if ((code & 0xfe00) == 0xbc00) { /* pop */
        return pop_registers(path, kh_bits(code, 8, 1) << KH_PC | kh_bits(code, 0, 8));
    }
    if ((code & 0xf500) == 0xb100) { /* cbz, cbnz */
        return kh_lead_to(path, KH_BRANCH, pc + kh_bits(code, 9, 1) * 64 + kh_bits(code, 3, 5) * 2);
    }
    return KH_NEXT;
}

static inline uintptr_t literal_at(const kh_frame_t *frame, uintptr_t address)
{
    return kh_is_code(frame, address, 4) ? *(const volatile uint32_t *)address : 0;
}

/* The arithmetic is what Thumb-1 needs to work out the size of a large frame. */
static inline kh_flow_t follow_narrow(const kh_frame_t *frame, kh_path_t *path, uint32_t code)
{
    const uintptr_t pc = path->pc + 2; /* as the instruction sees it */
    const uint32_t reg = kh_bits(code, 8, 3);
    const uint32_t byte = kh_bits(code, 0, 8);
    const uint32_t to = kh_bits(code, 0, 3);
    const uint32_t from = kh_bits(code, 3, 3);
    const uint32_t group = code >> 11;
    if (group == 0x00) { /* lsls */
        return kh_assign(path, to, path->value[from] << kh_bits(code, 6, 5));
    }
    if ((code & 0xfe00) == 0x1e00) { /* subs to, from, #n */
        return kh_assign_sum(path, to, from, 0 - kh_bits(code, 6, 3));
    }
    if (group == 0x04) { /* movs */
        return kh_assign(path, reg, byte);
    }
    if (group == 0x06 || group == 0x07) { /* adds, subs */
        return kh_assign_sum(path, reg, reg, group == 0x06 ? byte : 0 - byte);
    }
    if ((code & 0xfc00) == 0x4400) {
        return follow_high_registers(path, code);
    }
    if (group == 0x09) { /* ldr reg, =constant */
        return kh_assign(path, reg, literal_at(frame, pc / 4 * 4 + byte * 4));
    }
    if (code >> 12 == 0xb) {
        return follow_miscellaneous(path, code, pc);
    }
    if (code >> 9 == 0x6f) { /* udf, svc */
        return code >> 8 == 0xde ? KH_DEAD_END : KH_NEXT;
    }
    if (code >> 12 == 0xd) {
        return kh_lead_to(path, KH_BRANCH, pc + kh_signed(byte, 8) * 2);
    }
    if (group == 0x1c) {
        return kh_lead_to(path, KH_JUMP, pc + kh_signed(kh_bits(code, 0, 11), 11) * 2);
    }
    return KH_NEXT;
}

/* ---- 32-bit instructions --------------------------------------------------------------------- */

static inline kh_flow_t follow_wide_branch(kh_path_t *path, uint32_t first, uint32_t second)
{
    const uint32_t sign = kh_bits(first, 10, 1);
    const uint32_t j1 = kh_bits(second, 13, 1);
    const uint32_t j2 = kh_bits(second, 11, 1);
    const uint32_t low = kh_bits(second, 0, 11);
    if (second & 0x4000) {
        return kh_pass_call(path);
    }
    if (second & 0x1000) {
        const uint32_t high = sign << 2 | (j1 ^ sign ^ 1) << 1 | (j2 ^ sign ^ 1);
        const uint32_t distance = high << 21 | kh_bits(first, 0, 10) << 11 | low;
        return kh_lead_to(path, KH_JUMP, path->pc + kh_signed(distance, 24) * 2);
    }
    if (kh_bits(first, 7, 3) != 7) {
        const uint32_t high = sign << 2 | j2 << 1 | j1;
        const uint32_t distance = high << 17 | kh_bits(first, 0, 6) << 11 | low;
        return kh_lead_to(path, KH_BRANCH, path->pc + kh_signed(distance, 20) * 2);
    }
    /* An msr to MSP, PSP or CONTROL may change stacks. */
    const bool is_msr = (first & 0xfff0) == 0xf380;
    return is_msr && ((second & 0xfe) == 8 || (second & 0xff) == 20) ? KH_DEAD_END : KH_NEXT;
}

/* add.w, sub.w, addw and subw, with a constant. One that repeats a byte is no size of a frame. */
static inline kh_flow_t follow_wide_arithmetic(kh_path_t *path, uint32_t first, uint32_t second)
{
    const uint32_t operation = first & 0xfbe0;
    const bool adds = operation == 0xf100 || operation == 0xf200;
    const bool subtracts = operation == 0xf1a0 || operation == 0xf2a0;
    const uint32_t to = kh_bits(second, 8, 4);
    uintptr_t amount = kh_bits(first, 10, 1) << 11 | kh_bits(second, 12, 3) << 8 | (second & 0xff);
    if (!adds && !subtracts) {
        return kh_assign(path, to, 0);
    }
    if (!(first & 0x200) && amount >= 0x400) {
        amount = kh_rotate_right(0x80 | (amount & 0x7f), amount >> 7);
    }
    return kh_assign_sum(path, to, kh_bits(first, 0, 4), adds ? amount : 0 - amount);
}

static inline kh_flow_t follow_wide(kh_path_t *path, uint32_t first, uint32_t second)
{
    if (first >> 11 == 0x1e) {
        return second & 0x8000 ? follow_wide_branch(path, first, second)
                               : follow_wide_arithmetic(path, first, second);
    }
    if (first == 0xe8bd) { /* pop.w */
        return pop_registers(path, second);
    }
    if (first == 0xf85d && (second & 0xf00) == 0xb00) { /* ldr reg, [sp], #n */
        const kh_flow_t flow = pop_registers(path, 1U << (second >> 12));
        kh_assign_sum(path, KH_SP, KH_SP, (second & 0xff) - 4);
        return flow;
    }
    if ((first & 0xffbf) == 0xecbd) { /* vpop */
        return kh_assign_sum(path, KH_SP, KH_SP, (second & 0xff) * 4);
    }
    if (first == 0xe92d || ((first & 0xfff0) == 0xe8d0 && (second & 0xffe0) == 0xf000)) {
        return KH_DEAD_END; /* push.w; tbb, tbh */
    }
    if ((first & 0xff70) == 0xf850) { /* ldr.w */
        return second >> 12 == KH_PC ? KH_INDIRECT : kh_assign(path, second >> 12, 0);
    }
    if (first >> 9 == 0x75) { /* arithmetic on registers */
        return kh_assign(path, kh_bits(second, 8, 4), 0);
    }
    return KH_NEXT;
}

static inline kh_flow_t kh_follow_instruction(const kh_frame_t *frame, kh_path_t *path)
{
    const uint32_t first = kh_halfword_at(path->pc);
    if (first < 0xe800) {
        path->pc += 2;
        return follow_narrow(frame, path, first);
    }
    path->pc += 4;
    return follow_wide(path, first, kh_halfword_at(path->pc - 2));
}

/* ---- Telling code from constants ------------------------------------------------------------- */

/* The registers that an instruction pushes, if the lr is among them, and otherwise 0. */
KH_INLINE uint32_t pushed_with_lr(uint32_t first, uint32_t second)
{
    if (first >> 8 == 0xb5) {
        return 1U << KH_LR | (first & 0xff);
    }
    if (first == 0xe92d && second >> KH_LR == 1) {
        return second;
    }
    return first == 0xf84d && second >> 8 == 0xed ? 1U << KH_LR : 0;
}

/* A call that never returns may be followed by constants, and a path that takes those for code can
 * end anywhere. So the epilogue must undo the nearest prologue, with no other one between it and
 * the call. Thumb-1 may need two pushes, of which the first counts. */
static inline bool kh_is_own_epilogue(const kh_frame_t *frame, const kh_path_t *path)
{
    const uint32_t r4_to_r7 = 0xf0;
    const uintptr_t lower = kh_min(frame->pc, path->pc);
    uintptr_t floor = lower - kh_min(lower - frame->code_start, LONGEST_FUNCTION);
    uint32_t second = 0;
    for (uintptr_t address = kh_max(frame->pc, path->pc); address > floor;) {
        address -= 2;
        const uint32_t first = kh_halfword_at(address);
        const uint32_t pushed = pushed_with_lr(first, second);
        second = first;
        if (!pushed) {
            continue;
        }
        if (address >= lower || !((pushed ^ path->popped) & r4_to_r7)) {
            return address < lower;
        }
        floor = kh_max(floor, address - kh_min(address, LONGEST_PROLOGUE));
    }
    return false;
}

#endif

#endif
