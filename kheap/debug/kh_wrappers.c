/* A wrapper is a short function, so its first instructions tell the size of its frame, and its
 * return address lies at the top of that. The unwinder of kh_chain.c would do too, but it takes
 * more flash and time than a build for the field can spare. Where in doubt, the caller stays. */
#include "kh_wrappers.h"

#if defined(KH_COMPILING_PARTS) && KH_SKIPS_WRAPPERS

#define LONGEST_WRAPPER 96U /* bytes, up to its call */
#define MOST_WRAPPERS   4U  /* inside each other: new[] that does not throw, new[], new, malloc */

/* ---- What an instruction does to the frame --------------------------------------------------- */

typedef const volatile uint16_t *halfwords_t;

typedef struct {
    uint32_t halfwords;
    uint32_t opens;   /* a frame of so many bytes, with the return address at its top */
    uint32_t extends; /* that frame by so many */
    bool jumps;
    bool is_doubtful; /* it lowers the stack pointer in some other way */
} effect_t;

#ifdef __thumb__

static uint32_t bytes_of_registers(uint32_t list)
{
    uint32_t bytes = 0;
    for (; list; list &= list - 1) {
        bytes += sizeof(void *);
    }
    return bytes;
}

KH_INLINE void read_narrow(uint32_t code, effect_t *effect)
{
    effect->opens = code >> 8 == 0xb5 ? bytes_of_registers(code & 0x1ff) : 0;
    effect->extends = code >> 7 == 0xb080 >> 7 ? (code & 0x7f) * 4 : 0;
    effect->jumps = code >> 11 == 0xe000 >> 11 || code >> 7 == 0x4700 >> 7;
    effect->is_doubtful = code >> 8 == 0xb4;
}

KH_INLINE void read_wide(uint32_t first, uint32_t second, effect_t *effect)
{
    const bool pushes_lr = first == 0xe92d && second & 0x4000;
    const bool subtracts = (first & 0xf8ef) == 0xf0ad && (second & 0x8f00) == 0x0d00;
    effect->opens = pushes_lr ? bytes_of_registers(second) : 0;
    effect->jumps = (first & 0xf800) == 0xf000 && (second & 0xd000) == 0x9000;
    effect->is_doubtful = subtracts || first == 0xed2d || (first == 0xe92d && !pushes_lr);
}

/* A Cortex-M0's only wide instruction here is a call. */
KH_INLINE void read_effect(halfwords_t code, effect_t *effect)
{
    const uint32_t first = code[0];
    effect->halfwords = first >> 11 > 0xe000 >> 11 ? 2 : 1;
    read_narrow(first, effect);
    if (__ARM_ARCH_ISA_THUMB > 1 && effect->halfwords == 2) {
        read_wide(first, code[1], effect);
    }
}

#else

#define SHARED_FRAME 16U /* that the smallest prologue of -msave-restore makes */

static uint32_t length_of(halfwords_t code)
{
    return (code[0] & 3) == 3 ? 2 : 1;
}

/* The bytes by which an instruction lowers the stack pointer: c.addi, c.addi16sp or addi. */
static uint32_t lowered_by(halfwords_t code)
{
    const uint32_t first = code[0];
    if ((first & 0xff83) == 0x1101) {
        return 32 - (first >> 2 & 31);
    }
    if ((first & 0xff83) == 0x7101) {
        return 512 - ((first >> 2 & 0x10) | (first << 1 & 0x40) | (first << 4 & 0x180) |
                      (first << 3 & 0x20));
    }
    return first == 0x0113 && (code[1] & 0x800f) == 0x8001 ? 4096U - (code[1] >> 4) : 0;
}

static halfwords_t target_of_jal(halfwords_t code)
{
    const uint32_t word = code[0] | (uint32_t)code[1] << 16;
    const uint32_t forward = (word & 0xff000) | (word >> 9 & 0x800) | (word >> 20 & 0x7fe);
    return (halfwords_t)((uintptr_t)code + forward - (word >> 11 & 0x100000));
}

/* picolibc's functions start with `jal t0` to a shared prologue, and may then lower sp further. */
KH_INLINE void read_effect(halfwords_t code, effect_t *effect)
{
    const uint32_t first = code[0];
    const bool shares = (first & 0xfff) == 0x2ef && lowered_by(target_of_jal(code)) == SHARED_FRAME;
    const uint32_t more = shares ? lowered_by(code + 2) : 0;
    const bool is_push = (first & 0xff03) == 0xb802; /* of Zcmp, which puts ra lower */
    effect->halfwords = length_of(code) + (more ? length_of(code + 2) : 0);
    effect->opens = shares ? SHARED_FRAME + more : lowered_by(code);
    effect->extends = 0;
    effect->jumps =
        (first & 0xe003) == 0xa001 || (first & 0xf07f) == 0x8002 || (first & 0xff7) == 0x067;
    effect->is_doubtful = is_push || ((first & 0xff7) == 0x2e7 && !shares);
}

#endif

/* ---- Going outwards -------------------------------------------------------------------------- */

typedef void (*wrapper_t)(void); /* NULL if the program does not have it */

/* Gives 0 unless the call is in the function that starts here. A second frame belongs to the next
 * function, and so does one that comes after a jump. */
static size_t size_of_frame(halfwords_t code, halfwords_t call)
{
    size_t size = 0;
    for (effect_t effect; code < call; code += effect.halfwords) {
        read_effect(code, &effect);
        if (effect.is_doubtful || (size ? effect.opens : effect.jumps || effect.extends)) {
            return 0;
        }
        size += effect.opens + effect.extends;
    }
    return size;
}

/* Only the wrapper that starts last before a caller can hold it. */
static size_t wrappers_frame(const wrapper_t *wrappers, size_t count, uintptr_t caller)
{
    uintptr_t offset = LONGEST_WRAPPER;
    for (const wrapper_t *each = wrappers; each < wrappers + count; each++) {
        if (*each && caller - 1 - (uintptr_t)*each < offset) {
            offset = caller - 1 - (uintptr_t)*each;
        }
    }
    const halfwords_t call = (halfwords_t)(caller & ~(uintptr_t)1);
    return offset < LONGEST_WRAPPER ? size_of_frame(call - (offset + 1) / 2, call) : 0;
}

static const void *outside(const wrapper_t *wrappers, size_t count, const void *caller,
                           const char *stack)
{
    for (uint32_t skipped = 0; skipped < MOST_WRAPPERS; skipped++) {
        const size_t size = wrappers_frame(wrappers, count, (uintptr_t)caller);
        if (!size) {
            break;
        }
        stack += size;
        caller = ((const void *const volatile *)(const void *)stack)[-1];
    }
    return caller;
}

/* ---- The wrappers ---------------------------------------------------------------------------- */

#if __SIZEOF_SIZE_T__ == 4
#define SIZED "j"
#else
#define SIZED "m"
#endif
#define ALIGNED "St11align_val_t"
#define NOTHROW "RKSt9nothrow_t"

/* clang-format off */
#define FOUR_FORMS(each, name, symbol, first, second)                                              \
    each(name##_0, symbol)        each(name##_1, symbol first)                                     \
    each(name##_2, symbol second) each(name##_3, symbol first second)

#define ALLOCATORS(each)                                                                           \
    FOUR_FORMS(each, new, "_Znw" SIZED, ALIGNED, NOTHROW)                                          \
    FOUR_FORMS(each, new_array, "_Zna" SIZED, ALIGNED, NOTHROW)                                    \
    each(malloc, "malloc")   each(calloc, "calloc")                                                \
    each(realloc, "realloc") each(memalign, "memalign")                                            \
    each(strdup, "strdup")   each(strdup_r, "_strdup_r")                                           \
    each(strndup, "strndup") each(strndup_r, "_strndup_r")

#define DELETERS(each)                                                                             \
    FOUR_FORMS(each, delete, "_ZdlPv", SIZED, ALIGNED)                                             \
    FOUR_FORMS(each, delete_array, "_ZdaPv", SIZED, ALIGNED)                                       \
    each(free, "free")
/* clang-format on */

/* Under link-time optimisation, a plain weak declaration would have to have the right type. */
#define DECLARE(name, symbol) static void wrapper_##name(void) __attribute__((weakref(symbol)));
#define LIST(name, symbol)    wrapper_##name,

ALLOCATORS(DECLARE)
DELETERS(DECLARE)

const void *kh_outside_new(const void *caller, const char *stack)
{
    static const wrapper_t wrappers[] KH_OWN_SECTION(allocators) = {ALLOCATORS(LIST)};
    return outside(wrappers, sizeof wrappers / sizeof *wrappers, caller, stack);
}

const void *kh_outside_delete(const void *caller, const char *stack)
{
    static const wrapper_t wrappers[] KH_OWN_SECTION(deleters) = {DELETERS(LIST)};
    return outside(wrappers, sizeof wrappers / sizeof *wrappers, caller, stack);
}

#endif
