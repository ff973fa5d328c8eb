/* The ports have the library's first steps inline, so they and it must agree on every option.
 * kheap_config.h has the means: a difference fails the link, with the option's name. */
#ifndef KH_AGREE_H
#define KH_AGREE_H

#include "../kheap.h"

#if defined(__GNUC__)
__attribute__((used)) static void kh_agree_on_options(void)
{
    KHEAP_AGREE_ON(KHEAP_VERSION_MAJOR);
    KHEAP_AGREE_ON(KHEAP_VERSION_MINOR);
    KHEAP_AGREE_ON(KHEAP_VERSION_PATCH);
    KHEAP_AGREE_ON(KHEAP_POLICY);
    KHEAP_AGREE_ON(KHEAP_POOLS);
    KHEAP_AGREE_ON(KHEAP_LOCK);
    KHEAP_AGREE_ON(KHEAP_BASEPRI);
    KHEAP_AGREE_ON(KHEAP_DEBUG);
    KHEAP_AGREE_ON(KHEAP_CHAIN_DEPTH);
    KHEAP_AGREE_ON(KHEAP_CALLERS);
    KHEAP_AGREE_ON(KHEAP_HARDEN);
    KHEAP_AGREE_ON(KHEAP_WIPE);
    KHEAP_AGREE_ON(KHEAP_ALIGNMENT);
    KHEAP_AGREE_ON(KHEAP_ASAN);
    KHEAP_AGREE_ON(KHEAP_BUDGETS);
    KHEAP_AGREE_ON(KHEAP_WATCH);
}
#endif

/* The preprocessor reads an unknown word such as ON as 0. The compiler does not. */
_Static_assert(KHEAP_BUDGETS >= 0, "KHEAP_BUDGETS must be a number");

#endif
