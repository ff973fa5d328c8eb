/* Without call chains, kheap keeps one caller. If that is inside operator new or another of the
 * libraries' thin wrappers, it says nothing, so kheap takes the wrapper's caller instead. */
#ifndef KH_WRAPPERS_H
#define KH_WRAPPERS_H

#include "../core/kh_compiler.h"

/* KHEAP_CHAIN_DEPTH=1 is for code that cannot be read. */
#if !KHEAP_DEBUG && KHEAP_CHAIN_DEPTH > 1 && KH_GNU && defined(__ELF__) &&                         \
    ((defined(__thumb__) && !defined(__ARMEB__)) || defined(__riscv))
#define KH_CAN_READ_WRAPPERS 1
#else
#define KH_CAN_READ_WRAPPERS 0
#endif

/* A release build needs a caller only for a free that is refused. Elsewhere than on a Cortex-M0 the
 * libraries' wrappers jump to free, and so leave no frame to skip. */
#if KH_CAN_READ_WRAPPERS && (KHEAP_CALLERS || (defined(__thumb__) && !defined(__thumb2__)))
#define KH_SKIPS_WRAPPERS 1
#else
#define KH_SKIPS_WRAPPERS 0
#endif

#if KH_SKIPS_WRAPPERS

typedef void (*kh_wrapper_t)(void *);

/* `stack` is the stack pointer that `caller` will be returned to with. A wrapper that the program
 * does not have is NULL. */
const void *kh_outside(const kh_wrapper_t *wrappers, size_t count, const void *caller,
                       const char *stack);

/* Clang gets the builtin wrong for Thumb, where its frame record lies at the top of the frame. */
#if defined(__clang__) && defined(__thumb__)
#define KH_CALLERS_STACK ((const char *)__builtin_frame_address(0) + 2 * sizeof(void *))
#else
#define KH_CALLERS_STACK ((const char *)__builtin_dwarf_cfa())
#endif

/* These make a table of wrappers from a list of their names and symbols. */
#define KH_DECLARE_WRAPPER(name, symbol)                                                           \
    void kh_wrapper_##name(void *) __asm__(symbol) __attribute__((weak));
#define KH_LIST_WRAPPER(name, symbol) kh_wrapper_##name,

/* Parts of C++ symbols. */
#if __SIZEOF_SIZE_T__ == 4
#define KH_SIZED "j"
#else
#define KH_SIZED "m"
#endif
#define KH_ALIGNED "St11align_val_t"
#define KH_NOTHROW "RKSt9nothrow_t"

/* ---- A free that is refused ------------------------------------------------------------------ */

/* clang-format off */
#define KH_FORMS_OF_DELETE(each, name, symbol)                                                     \
    each(name, symbol)                                                                             \
    each(name##_sized, symbol KH_SIZED)                                                            \
    each(name##_aligned, symbol KH_ALIGNED)                                                        \
    each(name##_sized_aligned, symbol KH_SIZED KH_ALIGNED)
#define KH_DELETES(each)                                                                           \
    KH_FORMS_OF_DELETE(each, delete, "_ZdlPv")                                                     \
    KH_FORMS_OF_DELETE(each, delete_array, "_ZdaPv")
/* clang-format on */

KH_DELETES(KH_DECLARE_WRAPPER)

/* Not weak, since the port may be what defines it. */
void kh_wrapper_free(void *) __asm__("free");

/* For the libc port. The stack is known only in the function that `caller` has called. */
static inline KH_ATTRIBUTE(always_inline) const void *kh_outside_free(const void *caller)
{
    static const kh_wrapper_t wrappers[] = {kh_wrapper_free, KH_DELETES(KH_LIST_WRAPPER)};
    return caller == KH_RETURN_ADDRESS
               ? kh_outside(wrappers, sizeof wrappers / sizeof *wrappers, caller, KH_CALLERS_STACK)
               : caller;
}

#else
#define kh_outside_free(caller) (caller)
#endif

/* That is done once a free has been refused, so that others pay nothing. But without optimisation
 * the refusal is not inline in the port's function, which must then do it at once. */
#define KH_BLAME(caller) (KH_PORT == KH_VIA_LIBC ? kh_outside_free(caller) : (caller))
#ifdef __OPTIMIZE__
#define KH_CALLER KH_RETURN_ADDRESS
#else
#define KH_CALLER KH_BLAME(KH_RETURN_ADDRESS)
#endif

/* ---- A new block, in the light mode ---------------------------------------------------------- */

#if KH_SKIPS_WRAPPERS && KHEAP_CALLERS
const void *kh_outside_allocators(const void *caller, const char *stack);
#define KH_OUTER_RETURN_ADDRESS kh_outside_allocators(KH_RETURN_ADDRESS, KH_CALLERS_STACK)
#else
#define KH_OUTER_RETURN_ADDRESS KH_RETURN_ADDRESS
#endif

#endif
