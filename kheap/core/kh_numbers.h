/* Arithmetic that needs no help from libgcc on any processor. */
#ifndef KH_NUMBERS_H
#define KH_NUMBERS_H

#include "kh_compiler.h"

#if KH_GNU && ((defined(__ARM_FEATURE_CLZ) && (defined(__thumb2__) || !defined(__thumb__))) ||     \
               defined(__riscv_zbb) || defined(__x86_64__) || defined(__i386__))

/* The index of the highest, and of the lowest, set bit. `bits` must not be 0. */
KH_INLINE uint32_t kh_highest_bit(uint32_t bits)
{
    return 31 - (uint32_t)__builtin_clz(bits);
}

KH_INLINE uint32_t kh_lowest_bit(uint32_t bits)
{
    return (uint32_t)__builtin_ctz(bits);
}

#else /* The builtins would call libgcc. */

KH_INLINE uint32_t kh_highest_bit(uint32_t bits)
{
    uint32_t index = bits >> 16 ? 16 : 0;
    index += bits >> index >> 8 ? 8 : 0;
    index += bits >> index >> 4 ? 4 : 0;
    const uint32_t two_bit_answers = 0xffffaa50; /* one for each value of the last four bits */
    return index + (two_bit_answers >> (bits >> index << 1) & 3);
}

/* The factor is a de Bruijn sequence: each of its 32 shifts has different top five bits. */
KH_INLINE uint32_t kh_lowest_bit(uint32_t bits)
{
    static const uint8_t shift_of[32] = {0,  1,  2,  6,  3,  11, 7,  16, 4,  14, 12,
                                         21, 8,  23, 17, 26, 31, 5,  10, 15, 13, 20,
                                         22, 25, 30, 9,  19, 24, 29, 18, 28, 27};
    return shift_of[(bits & (0 - bits)) * 0x04653adfU >> 27];
}

#endif

/* The bit for `number` in its word of 32. */
KH_INLINE uint32_t kh_bit(uint32_t number)
{
    return 1U << number % 32;
}

KH_INLINE uint32_t kh_count_bits(uint32_t bits)
{
    bits -= bits >> 1 & 0x55555555U;
    bits = (bits & 0x33333333U) + (bits >> 2 & 0x33333333U);
    return ((bits + (bits >> 4)) & 0x0f0f0f0fU) * 0x01010101U >> 24;
}

/* Dividing by rotating moves any remainder to the top bits, so that one comparison of the result
 * with a limit checks both range and alignment. */
KH_INLINE uintptr_t kh_rotate_right(uintptr_t value, uint32_t count)
{
    const uint32_t mask = sizeof value * 8 - 1;
    return value >> (count & mask) | value << ((0 - count) & mask);
}

KH_INLINE uint32_t kh_rotate_word(uint32_t value, uint32_t count)
{
    return value >> count % 32 | value << (0 - count) % 32;
}

/* Adds a field to a seal. In a plain sum, small changes to two fields could cancel out. */
KH_INLINE uint32_t kh_seal_with(uint32_t seal, uintptr_t field)
{
    return kh_rotate_word(seal, 11) + (uint32_t)(field ^ field >> 16 >> 16);
}

KH_INLINE size_t kh_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

KH_INLINE size_t kh_max(size_t a, size_t b)
{
    return a > b ? a : b;
}

KH_INLINE bool kh_is_power_of_two(size_t value)
{
    return value && !(value & (value - 1));
}

/* A product that overflows gives SIZE_MAX, which no request can have. It goes by halves, because
 * the builtin calls a helper on some processors. */
KH_INLINE size_t kh_product(size_t a, size_t b)
{
    const uint32_t half = sizeof a * 4;
    if (KH_LIKELY(!((a | b) >> half))) {
        return a * b;
    }
    size_t small = kh_min(a, b);
    size_t large = kh_max(a, b);
    size_t low = large & SIZE_MAX >> half;
    size_t high_part = (large >> half) * small + (low * small >> half);
    return small >> half || high_part >> half ? SIZE_MAX : a * b;
}

/* `unit` is a power of two in these two. */
KH_INLINE uintptr_t kh_round_up(uintptr_t value, uintptr_t unit)
{
    return (value + unit - 1) & ~(unit - 1);
}

KH_INLINE size_t kh_padding(const void *address, uintptr_t unit)
{
    return (0 - (uintptr_t)address) & (unit - 1);
}

#endif
