/* The linker drops `unused`, whose debug information then claims the addresses of main. */
#include "kheap.h"
#include "print.h"

#define TIMES_4(step) step, step, step, step

static void *volatile block;
static volatile unsigned count;

void unused(void)
{
    TIMES_4(TIMES_4(count++));
    TIMES_4(TIMES_4(count++));
    TIMES_4(TIMES_4(count++));
}

int main(void)
{
    block = kmalloc(10); /* the leak */
    kheap_leaks(kheap_default(), print_write, NULL);
    return 0;
}
