/* Build options. Set them with -D, or in one header named by -DKHEAP_CONFIG_FILE='"name.h"'.
 * The library, the ports and your own files must all be compiled with the same options.
 * docs/options.md helps to choose. */
#ifndef KHEAP_CONFIG_H
#define KHEAP_CONFIG_H

/* The values of KHEAP_POLICY and KHEAP_LOCK. None is 0 or 1, so that a misspelt name, which reads
 * as 0, and a -D without a value, which reads as 1, are both errors. */
#define KHEAP_GOOD_FIT     11
#define KHEAP_ADDRESS_FIT  12
#define KHEAP_POWER_OF_TWO 13

#define KHEAP_LOCK_NONE 21
#define KHEAP_LOCK_IRQ  22
#define KHEAP_LOCK_USER 23

#ifdef KHEAP_CONFIG_FILE
#include KHEAP_CONFIG_FILE
#endif

/* Which free block a request gets: KHEAP_GOOD_FIT, KHEAP_ADDRESS_FIT or KHEAP_POWER_OF_TWO. */
#ifndef KHEAP_POLICY
#define KHEAP_POLICY KHEAP_GOOD_FIT
#endif

/* 1: requests of up to 96 bytes come from pools, which is faster. KHEAP_POWER_OF_TWO has none,
 * since its guarantee would not hold with them. */
#ifndef KHEAP_POOLS
#if KHEAP_POLICY == KHEAP_POWER_OF_TWO
#define KHEAP_POOLS 0
#else
#define KHEAP_POOLS 1
#endif
#endif

/* The lock: KHEAP_LOCK_NONE, KHEAP_LOCK_IRQ to mask interrupts, or KHEAP_LOCK_USER for yours. */
#ifndef KHEAP_LOCK
#define KHEAP_LOCK KHEAP_LOCK_NONE
#endif

/* With KHEAP_LOCK_IRQ on a Cortex-M: the value to raise BASEPRI to, or 0 to set PRIMASK. */
#ifndef KHEAP_BASEPRI
#define KHEAP_BASEPRI 0
#endif

/* 1: the debug build. It finds overruns and writes after free, records the calls that allocated and
 * freed each block, and can report leaks and write a trace. */
#ifndef KHEAP_DEBUG
#define KHEAP_DEBUG 0
#endif

/* With KHEAP_DEBUG: how many callers to record for each allocation and free, from 1 to 32. */
#ifndef KHEAP_CHAIN_DEPTH
#define KHEAP_CHAIN_DEPTH 10
#endif

/* With KHEAP_DEBUG: a freed block is kept out of use until this many more bytes have been freed.
 * KHEAP_QUARANTINE_AUTO is 8192, or a quarter of the heap if that is less. */
#define KHEAP_QUARANTINE_AUTO 0x7ffffffd
#ifndef KHEAP_QUARANTINE
#define KHEAP_QUARANTINE KHEAP_QUARANTINE_AUTO
#endif

/* 1: the light mode. Each block takes 8 more bytes, which record who allocated it, for leak
 * reports. KHEAP_DEBUG does that and more, and wins if both are set. */
#ifndef KHEAP_CALLERS
#define KHEAP_CALLERS 0
#endif

/* How many budgets a heap can have, up to 64. If it is not 0, each block takes 4 more bytes, which
 * say who paid for it. With KHEAP_CALLERS or KHEAP_DEBUG it takes no more than they add. */
#ifndef KHEAP_BUDGETS
#define KHEAP_BUDGETS 0
#endif

/* 1: kheap_watch and kheap_trace, which report every call. Blocks are as they are without it.
 * KHEAP_DEBUG includes this. */
#ifndef KHEAP_WATCH
#define KHEAP_WATCH 0
#endif

/* 1: check block headers and list links before following them, so that a stray write cannot lead
 * the allocator outside the heap. */
#ifndef KHEAP_HARDEN
#define KHEAP_HARDEN KHEAP_DEBUG
#endif

/* 1: zero all memory that is freed, or that realloc leaves behind. */
#ifndef KHEAP_WIPE
#define KHEAP_WIPE 0
#endif

#ifdef __SIZEOF_POINTER__
#define KHEAP_WIDE_POINTERS (__SIZEOF_POINTER__ > 4)
#else
#include <stdint.h>
#define KHEAP_WIDE_POINTERS (UINTPTR_MAX > UINT32_MAX)
#endif

/* What every block is aligned to: 8 or 16. The default suits any type. On 32-bit RISC-V and x86
 * that is 16, and 8 saves memory if no block holds a long double. */
#ifndef KHEAP_ALIGNMENT
#if KHEAP_WIDE_POINTERS || (defined(__BIGGEST_ALIGNMENT__) && __BIGGEST_ALIGNMENT__ > 8)
#define KHEAP_ALIGNMENT 16
#else
#define KHEAP_ALIGNMENT 8
#endif
#endif

/* 1: tell AddressSanitizer which bytes are live. The default is 1 wherever it is in use. */
#if !defined(KHEAP_ASAN) && defined(__has_feature)
#if __has_feature(address_sanitizer)
#define KHEAP_ASAN 1
#endif
#endif
#if !defined(KHEAP_ASAN) && defined(__SANITIZE_ADDRESS__)
#define KHEAP_ASAN 1
#endif
#ifndef KHEAP_ASAN
#define KHEAP_ASAN 0
#endif

/* The preprocessor reads an unknown word such as ON as 0, so switches are checked by spelling. */
#define KHEAP_SWITCH_0            1
#define KHEAP_SWITCH_1            1
#define KHEAP_SWITCH_PASTE(value) KHEAP_SWITCH_##value
#define KHEAP_IS_SWITCH(value)    KHEAP_SWITCH_PASTE(value)

#if KHEAP_POLICY < KHEAP_GOOD_FIT || KHEAP_POLICY > KHEAP_POWER_OF_TWO
#error "KHEAP_POLICY must be KHEAP_GOOD_FIT, KHEAP_ADDRESS_FIT or KHEAP_POWER_OF_TWO"
#endif
#if !KHEAP_IS_SWITCH(KHEAP_POOLS)
#error "KHEAP_POOLS must be 0 or 1"
#endif
#if KHEAP_POOLS && KHEAP_POLICY == KHEAP_POWER_OF_TWO
#error "KHEAP_POOLS must be 0 with KHEAP_POWER_OF_TWO"
#endif
#if KHEAP_LOCK < KHEAP_LOCK_NONE || KHEAP_LOCK > KHEAP_LOCK_USER
#error "KHEAP_LOCK must be KHEAP_LOCK_NONE, KHEAP_LOCK_IRQ or KHEAP_LOCK_USER"
#endif
#if KHEAP_BASEPRI < 0 || KHEAP_BASEPRI > 255
#error "KHEAP_BASEPRI must be a number from 0 to 255"
#endif
#if KHEAP_BASEPRI && KHEAP_LOCK != KHEAP_LOCK_IRQ
#error "KHEAP_BASEPRI needs KHEAP_LOCK=KHEAP_LOCK_IRQ"
#endif
#if !KHEAP_IS_SWITCH(KHEAP_DEBUG)
#error "KHEAP_DEBUG must be 0 or 1"
#elif !KHEAP_IS_SWITCH(KHEAP_HARDEN)
#error "KHEAP_HARDEN must be 0 or 1"
#endif
#if !KHEAP_IS_SWITCH(KHEAP_CALLERS)
#error "KHEAP_CALLERS must be 0 or 1"
#endif
#if !KHEAP_IS_SWITCH(KHEAP_WATCH)
#error "KHEAP_WATCH must be 0 or 1"
#endif
#if KHEAP_BUDGETS < 0 || KHEAP_BUDGETS > 64
#error "KHEAP_BUDGETS must be a number from 0 to 64"
#endif
#if KHEAP_QUARANTINE < 0
#error "KHEAP_QUARANTINE must be a number of bytes"
#endif
#if KHEAP_CHAIN_DEPTH < 1 || KHEAP_CHAIN_DEPTH > 32
#error "KHEAP_CHAIN_DEPTH must be a number from 1 to 32"
#endif
#if !KHEAP_IS_SWITCH(KHEAP_WIPE)
#error "KHEAP_WIPE must be 0 or 1"
#endif
#if KHEAP_ALIGNMENT != 16 && (KHEAP_ALIGNMENT != 8 || KHEAP_WIDE_POINTERS)
#error "KHEAP_ALIGNMENT must be 16, or 8 on a 32-bit target"
#endif
#if !KHEAP_IS_SWITCH(KHEAP_ASAN)
#error "KHEAP_ASAN must be 0 or 1"
#endif

/* Private. Defines the absolute symbol OPTION_differs_between_files from the option's value, which
 * costs no flash. Linkers accept many such definitions if they are equal and not 0, and otherwise
 * name the two files. Where link-time optimisation has joined them, the assembler compares. */
#if defined(__ELF__) && defined(__GNUC__)
#define KHEAP_AGREE_ON(option) KHEAP_DEFINE_ONCE(#option "_differs_between_files", (option) + 1)
#define KHEAP_DEFINE_ONCE(name, value)                                                             \
    __asm__(".ifndef " name "\n"                                                                   \
            ".global " name "\n"                                                                   \
            ".type " name ", %%object\n"                                                           \
            ".set " name ", %c0\n"                                                                 \
            ".elseif " name " != %c0\n"                                                            \
            ".error \"" name "\"\n"                                                                \
            ".endif"                                                                               \
            :                                                                                      \
            : "n"(value))
#else
#define KHEAP_AGREE_ON(option) ((void)0)
#endif

/* Any file that counts on a lock must get a library that takes it. */
#if KHEAP_LOCK != KHEAP_LOCK_NONE && defined(__GNUC__) && !defined(__ASSEMBLER__)
__attribute__((used)) static void kheap_agree_on_lock(void)
{
    KHEAP_AGREE_ON(KHEAP_LOCK);
}
#endif

#endif
