/* Tells whoever builds the FreeRTOS port if small tasks have too little stack for it. Include
 * FreeRTOS.h first. */
#ifndef KH_STACKS_H
#define KH_STACKS_H

#include "../debug/kh_chain.h"

/* The words that a task needs for a call and a switch of tasks, if that is above the usual 128. */
#if !KH_IS_OPTIMIZED
#define KH_STACK_WORDS (KHEAP_DEBUG ? 310 + KH_CHAIN_DEPTH : 256)
#elif KH_CHAIN_DEPTH > 1
#define KH_STACK_WORDS (182 + KH_CHAIN_DEPTH)
#endif

#if defined(KH_STACK_WORDS) && defined(configMINIMAL_STACK_SIZE) && KH_GNU &&                      \
    (KH_CORTEX_M || defined(__riscv))

/* The size usually has a cast, which #if cannot read. The assembler can compare it, and its warning
 * does not stop a build that has -Werror. Clang's would, without the pragma. */
#ifdef __clang__
#pragma clang diagnostic push
#pragma clang diagnostic warning "-Winline-asm"
#endif

__attribute__((used)) static void kh_warn_of_small_stacks(void)
{
    __asm__(".if %c0 < %c1\n"
            ".warning \"in this build of kheap, each task that uses the heap needs %c1 words of "
            "stack, and so does the idle task: raise configMINIMAL_STACK_SIZE\"\n"
            ".endif"
            :
            : "n"(__builtin_constant_p(configMINIMAL_STACK_SIZE) ? (int)(configMINIMAL_STACK_SIZE)
                                                                 : KH_STACK_WORDS),
              "n"(KH_STACK_WORDS));
}

#ifdef __clang__
#pragma clang diagnostic pop
#endif

#endif

#endif
