/* Firmware for gdb to halt. It has no writer, and never asks for a dump or a check. */
#include "kheap.h"

#define SEPARATE __attribute__((noinline))

static kheap_t *volatile other_heap;
static char *volatile block;
static volatile int stops;

#if KHEAP_LOCK == KHEAP_LOCK_USER
static volatile bool locked;
static volatile unsigned waits;

SEPARATE uintptr_t kheap_lock(kheap_t *heap)
{
    (void)heap;
    while (locked) {
        waits++;
    }
    locked = true;
    return 0;
}

SEPARATE void kheap_unlock(kheap_t *heap, uintptr_t state)
{
    (void)heap;
    (void)state;
    locked = false;
}
#endif

static SEPARATE void pause_here(void)
{
    stops++;
}

static void on_error(void *context, const kheap_fault_t *fault)
{
    (void)context;
    (void)fault;
    pause_here();
    stops++;
}

static inline __attribute__((always_inline)) char *new_buffer(void)
{
    return kmalloc(200); /* the block */
}

int main(void)
{
    static const kheap_hooks_t hooks = {.on_error = on_error};
    static _Alignas(16) char memory[2048];

    other_heap = kheap_init(memory, sizeof memory);
    kheap_set_hooks(kheap_default(), &hooks);
    block = new_buffer(); /* inlined */
#if KHEAP_BUDGETS
    stops = !kheap_budget_alloc(kheap_budget_create(kheap_default(), "radio", 500), 100);
#endif
    pause_here();
    kheap_free(kheap_default(), memory); /* refused */
    kfree(block);                        /* freed */
    stops = kheap_alloc(other_heap, 100) ? 100 : 0;
    pause_here();
    return 0;
}
