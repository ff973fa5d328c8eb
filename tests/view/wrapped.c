/* Allocates through wrappers, and lists its blocks. The tests look lines up by their comments. */
#include "kheap.h"
#include "print.h"

#define SEPARATE __attribute__((noinline))

static char *volatile block;
static volatile int calls;

static SEPARATE void xmalloc(size_t size)
{
    block = kmalloc(size); /* in the wrapper */
}

static SEPARATE void xstrdup(void)
{
    xmalloc(30);
    calls++;
}

int main(void)
{
    xstrdup(); /* the user's line */
    kheap_leaks(kheap_default(), print_write, NULL);
    return 0;
}
