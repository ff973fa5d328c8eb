#include "contexts.h"

#include "board.h"

void run_as(const void *task, void (*function)(void))
{
    const void *before = model_task;

    model_task = task;
    function();
    model_task = before;
}

void run_lower(size_t bytes, void (*function)(void))
{
    volatile char *gap = __builtin_alloca(bytes + 1);

    *gap = 1;
    function();
    CHECK(*gap); /* the call must not become a jump */
}

#if defined(__arm__)

static void (*volatile pending)(void);

__attribute__((used)) void SVC_Handler(void)
{
    pending();
}

void run_in_interrupt(void (*handler)(void))
{
    pending = handler;
    __asm__ volatile("svc 0" : : : "memory");
}

#elif defined(__riscv) && KHEAP_LOCK == KHEAP_LOCK_IRQ

/* All that kheap sees of a handler is the mask. */
__attribute__((constructor)) static void unmask(void)
{
    __asm__ volatile("csrsi mstatus, 8" : : : "memory");
}

void run_in_interrupt(void (*handler)(void))
{
    __asm__ volatile("csrci mstatus, 8" : : : "memory");
    handler();
    unmask();
}

#else

void run_in_interrupt(void (*handler)(void))
{
    (void)handler;
    NEEDS_INTERRUPTS();
}

#endif
