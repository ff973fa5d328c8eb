/* A wrapper is a short function, so its first instructions tell the size of its frame, and its
 * return address lies at the top of that. The unwinder of kh_chain.c would do too, but it takes
 * more flash and time than a build for the field can spare. Where in doubt, the caller stays. */
#include "kh_wrappers.h"

#if defined(KH_COMPILING_PARTS) && KH_SKIPS_WRAPPERS

#define LONGEST_WRAPPER 96U /* bytes, up to its call */
#define MOST_WRAPPERS   3U  /* inside each other: new[], new and malloc */

/* ---- The wrappers ---------------------------------------------------------------------------- */

#if __SIZEOF_SIZE_T__ == 4
#define SIZE_T "j"
#else
#define SIZE_T "m"
#endif

#define WRAPPERS(each)                                                                             \
    each(new, "_Znw" SIZE_T) each(new_array, "_Zna" SIZE_T)                                        \
        each(new_nothrow, "_Znw" SIZE_T "RKSt9nothrow_t")                                          \
            each(new_array_nothrow, "_Zna" SIZE_T "RKSt9nothrow_t")                                \
                each(new_aligned, "_Znw" SIZE_T "St11align_val_t") each(malloc, "malloc")          \
                    each(calloc, "calloc") each(realloc, "realloc") each(memalign, "memalign")     \
                        each(strdup, "strdup") each(strdup_r, "_strdup_r")

#define DECLARE(name, symbol) void kh_wrapper_##name(void) __asm__(symbol) __attribute__((weak));
#define LIST(name, symbol)    kh_wrapper_##name,

WRAPPERS(DECLARE)

/* ---- The size of a frame, or 0 if the call is not in the function that starts here ----------- */

#ifdef __thumb__

static size_t count_registers(uint32_t list)
{
    size_t count = 0;
    for (; list; list &= list - 1) {
        count++;
    }
    return count;
}

/* The bytes that an instruction pushes, if lr is among them. */
static size_t pushed_with_lr(const volatile uint16_t *code)
{
    if ((code[0] & 0xff00) == 0xb500) {
        return count_registers(code[0] & 0x1ffU) * sizeof(void *);
    }
    return code[0] == 0xe92d && code[1] & 0x4000 ? count_registers(code[1]) * sizeof(void *) : 0;
}

/* A push that is not among the first instructions belongs to the next function. So does one after
 * a jump or a return. `sub sp` may follow it, and nothing else may move the stack pointer. */
static size_t frame_size(const volatile uint16_t *code, const volatile uint16_t *call)
{
    const volatile uint16_t *start = code;
    size_t size = 0;
    for (; code < call; code++) {
        const size_t pushed = pushed_with_lr(code);
        const bool jumps = (code[0] & 0xf800) == 0xe000 || (code[0] & 0xff87) == 0x4700 ||
                           ((code[0] & 0xf800) == 0xf000 && (code[1] & 0xd000) == 0x9000);
        if ((pushed && (size || code > start + 4)) || (jumps && !size) ||
            (code[0] & 0xff00) == 0xb400) {
            return 0;
        }
        size += pushed + (size && (code[0] & 0xff80) == 0xb080 ? (code[0] & 0x7fU) * 4 : 0);
    }
    return size;
}

#else

/* The bytes by which an instruction lowers the stack pointer: c.addi, c.addi16sp or addi. */
static size_t lowered_by(const volatile uint16_t *code)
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

/* Only the function's first instruction may make a frame. */
static size_t frame_size(const volatile uint16_t *code, const volatile uint16_t *call)
{
    const size_t size = lowered_by(code);
    while (++code < call) {
        if (lowered_by(code)) {
            return 0;
        }
    }
    return size;
}

#endif

/* ---- Going outwards -------------------------------------------------------------------------- */

static size_t wrappers_frame(uintptr_t caller)
{
    static void (*const wrappers[])(void) KH_OWN_SECTION(wrappers) = {WRAPPERS(LIST)};
    for (size_t i = 0; i < sizeof wrappers / sizeof *wrappers; i++) {
        const uintptr_t start = (uintptr_t)wrappers[i];
        const size_t size = start && caller - start < LONGEST_WRAPPER
                                ? frame_size((const volatile uint16_t *)(start & ~(uintptr_t)1),
                                             (const volatile uint16_t *)(caller & ~(uintptr_t)1))
                                : 0;
        if (size) {
            return size;
        }
    }
    return 0;
}

KH_NOINLINE const void *kh_outside_wrappers(const void *caller, const char *stack)
{
    for (uint32_t count = 0; count < MOST_WRAPPERS; count++) {
        const size_t size = wrappers_frame((uintptr_t)caller);
        if (!size) {
            break;
        }
        stack += size;
        caller = ((const void *const volatile *)(const void *)stack)[-1];
    }
    return caller;
}

#endif
