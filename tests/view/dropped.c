/* The linker drops `unused`, whose debug information then claims the addresses of main. */
#include "kheap.h"
#include "print.h"

static void *volatile block;

void unused(void)
{
    __asm__ volatile(".rept 400\nnop\n.endr");
}

int main(void)
{
    block = kmalloc(10); /* the leak */
    kheap_leaks(kheap_default(), print_write, NULL);
    return 0;
}
