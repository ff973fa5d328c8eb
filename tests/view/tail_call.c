/* A Cortex-M's handler whose last act is a bad kfree. That call has no return address. */
#include "board.h"
#include "kheap.h"
#include "print.h"

static void *volatile stray = __stack_limit;

static void report(void *context, const kheap_fault_t *fault)
{
    kheap_print_fault(fault, print_write, context);
}

void SVC_Handler(void)
{
    kfree(stray);
}

int main(void)
{
    static const kheap_hooks_t hooks = {.on_error = report};

    kheap_set_hooks(kheap_default(), &hooks);
    __asm__ volatile("svc 0" : : : "memory");
    return 0;
}
