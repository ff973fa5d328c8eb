/* An ordinary newlib program, whose only heap is kheap. */
#include "kheap.h"

#include <stdio.h>
#include <stdlib.h>

static void write_to(void *file, const char *text, size_t length)
{
    fwrite(text, 1, length, file);
}

int main(void)
{
    char *greeting = malloc(100);
    if (!greeting) {
        return EXIT_FAILURE;
    }
    snprintf(greeting, 100, "Hello from %p", (void *)greeting);
    puts(greeting);

    /* The dump shows the greeting, and what stdio allocated for itself. */
    kheap_dump(kheap_default(), write_to, stdout);
    free(greeting);
    return kheap_check(kheap_default()) == KHEAP_OK ? EXIT_SUCCESS : EXIT_FAILURE;
}
