/* The light mode keeps one caller. If that is inside operator new or another of the libraries' thin
 * wrappers, every block would have the same one, so it takes the wrapper's caller instead. */
#ifndef KH_WRAPPERS_H
#define KH_WRAPPERS_H

#include "../core/kh_compiler.h"

#if KHEAP_CALLERS && !KHEAP_DEBUG && KHEAP_CHAIN_DEPTH > 1 && KH_GNU && defined(__ELF__) &&        \
    ((defined(__thumb__) && !defined(__ARMEB__)) || defined(__riscv))

#define KH_SKIPS_WRAPPERS 1

/* `stack` is the stack pointer that `caller` will be returned to with. */
const void *kh_outside_new(const void *caller, const char *stack);
const void *kh_outside_delete(const void *caller, const char *stack);

/* Clang gets the builtin wrong for Thumb, where its frame record lies at the top of the frame. */
#if defined(__clang__) && defined(__thumb__)
#define KH_CALLERS_STACK ((const char *)__builtin_frame_address(0) + 2 * sizeof(void *))
#else
#define KH_CALLERS_STACK ((const char *)__builtin_dwarf_cfa())
#endif

#define KH_OUTER_RETURN_ADDRESS kh_outside_new(KH_RETURN_ADDRESS, KH_CALLERS_STACK)

/* Whom to name for a free that a port has passed on. This waits until the free has been refused, so
 * that others pay nothing. It knows the stack only while it is inline in the port's function. */
#define KH_BLAME(caller)                                                                           \
    (KH_PORT != KH_DIRECT && (caller) == KH_RETURN_ADDRESS                                         \
         ? kh_outside_delete(caller, KH_CALLERS_STACK)                                             \
         : (caller))

#else

#define KH_SKIPS_WRAPPERS       0
#define KH_OUTER_RETURN_ADDRESS KH_RETURN_ADDRESS
#define KH_BLAME(caller)        (caller)

#endif

/* Without optimisation nothing is inline, so the port's function cannot wait. */
#if KH_IS_OPTIMIZED
#define KH_CALLER KH_RETURN_ADDRESS
#else
#define KH_CALLER KH_BLAME(KH_RETURN_ADDRESS)
#endif

#endif
