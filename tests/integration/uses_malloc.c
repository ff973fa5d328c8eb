/* Ends with status 0 if malloc's block comes from the default heap. */
#include "kheap.h"

#include <stdlib.h>

int main(void)
{
    void *block = malloc(100);
    const size_t usable = kheap_usable_size(kheap_default(), block);

    free(block);
    exit(usable >= 100 ? EXIT_SUCCESS : EXIT_FAILURE);
}
