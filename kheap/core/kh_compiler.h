/* What kheap asks of the compiler beyond C11. With GCC and Clang it gets all of it. Any other
 * compiler gets plain C, which is slower, and enough for the default options. */
#ifndef KH_COMPILER_H
#define KH_COMPILER_H

#include "../kheap.h"

#if defined(__GNUC__) || defined(__clang__)

#define KH_GNU               1
#define KH_ATTRIBUTE(...)    __attribute__((__VA_ARGS__))
#define KH_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define KH_RETURN_ADDRESS    __builtin_return_address(0)
#define KH_TRAP()            __builtin_trap()
#define KH_UNREACHABLE()     __builtin_unreachable()

/* The same bytes hold tags and links at one time, and the user's objects at another. */
#define KH_MAY_ALIAS __attribute__((may_alias))

/* Keeps a copy or fill loop from being turned into a call of memcpy or memset. */
#define KH_KEEP_LOOP() __asm__ volatile("" ::: "memory")

/* Makes the optimiser believe that this memory is read, even with the whole program in view. */
#define KH_KEEP_STORES(address) __asm__ volatile("" : : "r"(address) : "memory")

/* Hides how a variable got its value, where the optimiser would otherwise work it out again in a
 * longer way. It makes no code. */
#define KH_SETTLE(variable) __asm__("" : "+r"(variable))

/* States how often a loop's body can run. It makes no code: `make bound` reads it. */
#ifndef KH_LOOP_MARK
#define KH_LOOP_MARK " "
#endif
#define KH_LOOP_LIMIT(passes) __asm__ volatile(KH_LOOP_MARK : : "n"(passes))

#else

#define KH_GNU 0
#define KH_ATTRIBUTE(...)
#define KH_LIKELY(condition)    (condition)
#define KH_RETURN_ADDRESS       NULL
#define KH_TRAP()               ((void)(*(volatile char *)NULL = 0))
#define KH_UNREACHABLE()        ((void)0)
#define KH_MAY_ALIAS            volatile /* such accesses stay in order, whatever their types */
#define KH_KEEP_LOOP()          ((void)0)
#define KH_KEEP_STORES(address) ((void)(address))
#define KH_SETTLE(variable)     ((void)0)
#define KH_LOOP_LIMIT(passes)   ((void)0)

#endif

#define KH_RARELY(condition) (!KH_LIKELY(!(condition)))

/* IDEs build for debugging with -O0, where a call would take four times the stack, and overflow a
 * small task's. So on a microcontroller GCC optimises kheap even then; -Og is for stepping through
 * it. Each file that a user compiles ends with KH_END_OF_FILE, since another may include it. */
#if KH_GNU && !defined(__clang__) && !defined(__OPTIMIZE__) && !defined(__linux__) &&              \
    (defined(__arm__) || defined(__riscv))
#pragma GCC push_options
#pragma GCC optimize("Os")
#define KH_IS_OPTIMIZED 1
#define KH_END_OF_FILE  _Pragma("GCC pop_options")
#elif defined(__OPTIMIZE__)
#define KH_IS_OPTIMIZED 1
#define KH_END_OF_FILE
#else
#define KH_IS_OPTIMIZED 0
#define KH_END_OF_FILE
#endif

/* The source says what is inline, so that speed and flash are much the same at -Os as at -O2.
 * Without optimisation, inlined steps would only add up their stack frames. */
#if KH_IS_OPTIMIZED
#define KH_INLINE static inline KH_ATTRIBUTE(always_inline)
#else
#define KH_INLINE static inline
#endif
#define KH_NOINLINE KH_ATTRIBUTE(noinline)
#define KH_NOT_NULL KH_ATTRIBUTE(returns_nonnull)
#define KH_COLD     KH_ATTRIBUTE(cold, noinline)

/* Without -fdata-sections all constants share one section, and a table of functions in it would
 * keep those functions in every program. */
#if defined(__ELF__) && !defined(__PIC__)
#define KH_OWN_SECTION(name) KH_ATTRIBUTE(section(".rodata.kh_" #name))
#define KH_OWN_RAM(name)     KH_ATTRIBUTE(section(".bss.kh_" #name))
#else
#define KH_OWN_SECTION(name)
#define KH_OWN_RAM(name)
#endif

#if KH_GNU && defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M'
#define KH_CORTEX_M 1
#else
#define KH_CORTEX_M 0
#endif

/* Whether `#pragma weak` works. A compiler that ignores it would be left with undefined names. */
#if KH_GNU || defined(__IAR_SYSTEMS_ICC__)
#define KH_HAS_WEAK 1
#else
#define KH_HAS_WEAK 0
#endif

/* The invariants. kheap's own tests and fuzzers turn them on; they never stand in for a check of
 * what a user passes. KH_ASSUME is one that the optimiser may rely on. */
#if defined(KH_ASSERTIONS) || defined(__clang_analyzer__)
#define KH_ASSERT(condition) ((condition) ? (void)0 : KH_TRAP())
#define KH_ASSUME(condition) KH_ASSERT(condition)
#else
#define KH_ASSERT(condition) ((void)sizeof(condition))
#define KH_ASSUME(condition) ((condition) ? (void)0 : KH_UNREACHABLE())
#endif

#endif
