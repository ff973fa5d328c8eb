/* A release build refuses a stale pointer, and knows which line of the program passed it. */
#include "callers.h"

#include <stdlib.h>

static void check_refused(void)
{
    kheap_fault_t fault;
    CHECK_EQ(kheap_last_fault(kheap_default(), &fault), KHEAP_DOUBLE_FREE);
    CHECK(is_a_caller(fault.caller));
}

CALLER void pass_a_stale_pointer(void)
{
    void *pointer = malloc(200);
    free(opaque(pointer));
    free(opaque(pointer));
    check_refused();
    CHECK(!opaque(realloc(opaque(pointer), 10)));
    check_refused();
    opaque(NULL);
}

TEST(free_and_realloc_refuse_a_stale_pointer_and_name_their_caller)
{
    const size_t errors = heap_stats().errors;
    pass_a_stale_pointer();
    CHECK_EQ(heap_stats().errors, errors + 2);
    CHECK_EQ(kheap_check(kheap_default()), KHEAP_OK);
}
