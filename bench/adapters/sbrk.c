/* Gives the region to a C library's own allocator. */
#include "../adapter.h"

static char *break_now;
static char *break_end;

int bench_init(void *memory, size_t size)
{
    break_now = memory;
    break_end = break_now + size;
    return 0;
}

/* newlib calls this, and picolibc the same without the underscore. */
void *_sbrk(ptrdiff_t growth)
{
    if (growth > break_end - break_now) {
        return (void *)-1;
    }
    break_now += growth;
    return break_now - growth;
}

void *sbrk(ptrdiff_t growth) __attribute__((alias("_sbrk")));
