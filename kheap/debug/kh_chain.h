/* A call chain: the caller of kheap, then that function's caller, and so on outwards. */
#ifndef KH_CHAIN_H
#define KH_CHAIN_H

#include "../core/kh_checkers.h"
#include "../core/kh_numbers.h"

#define KH_UNWINDS (KHEAP_DEBUG && KHEAP_CHAIN_DEPTH > 1)

#if KH_UNWINDS && defined(__thumb__) && !defined(__ARMEB__)
#define KH_READS_THUMB 1
#else
#define KH_READS_THUMB 0
#endif

#if KH_UNWINDS && defined(__riscv)
#define KH_READS_RISCV 1
#else
#define KH_READS_RISCV 0
#endif

#if KH_READS_THUMB || KH_READS_RISCV
#define KH_CHAIN_DEPTH KHEAP_CHAIN_DEPTH
#else
#define KH_CHAIN_DEPTH 1
#endif

typedef struct KH_MAY_ALIAS {
    const void *callers[KH_CHAIN_DEPTH]; /* NULL from where the chain ends */
} kh_chain_t;

/* Makes a chain of one caller, or of none if that is NULL. */
KH_UNCHECKED static inline void kh_start_chain(kh_chain_t *chain, const void *caller)
{
    for (size_t i = 0; i < KH_CHAIN_DEPTH; i++) {
        chain->callers[i] = i ? NULL : caller;
        KH_KEEP_LOOP();
    }
}

/* An assignment would call memcpy. */
KH_UNCHECKED static inline void kh_copy_chain(kh_chain_t *to, const kh_chain_t *from)
{
    for (size_t i = 0; i < KH_CHAIN_DEPTH; i++) {
        to->callers[i] = from->callers[i];
        KH_KEEP_LOOP();
    }
}

/* A chain of one caller hashes to that caller. */
KH_UNCHECKED static inline uintptr_t kh_hash_chain(const kh_chain_t *chain)
{
    uintptr_t hash = 0;
    for (size_t i = KH_CHAIN_DEPTH; i; i--) {
        hash = kh_rotate_right(hash * 0x9e3779b1U, 11) + (uintptr_t)chain->callers[i - 1];
    }
    return hash;
}

/* Records the calls that are in progress, from the one by which the program entered kheap, and
 * which will return to `caller`. It takes no lock. */
#if KH_CHAIN_DEPTH > 1
void kh_capture_chain(kh_chain_t *chain, const void *caller);
#else
#define kh_capture_chain kh_start_chain
#endif

/* Marks what follows a capture, so that its variables are not on the stack during it. */
#if KH_CHAIN_DEPTH > 1
#define KH_AFTER_CHAIN static KH_ATTRIBUTE(noinline, unused)
#else
#define KH_AFTER_CHAIN KH_INLINE
#endif

#endif
