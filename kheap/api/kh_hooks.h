/* Who is calling, which hooks and budgets need to know. */
#ifndef KH_HOOKS_H
#define KH_HOOKS_H

#include "kh_context.h"
#include "kh_heap.h"

/* A value that no other task or interrupt has, or 0 for a task that cannot be told from others. */
KH_INLINE uintptr_t kh_who_calls(void)
{
    const uintptr_t exception = kh_exception();
    return exception ? ~exception : (uintptr_t)kheap_current_task();
}

#endif
