/* The least program that calls malloc, realloc and free. It is linked and weighed, and never run.
 */
#include <stdlib.h>

void reset(void)
{
    void *volatile block = malloc(10);
    void *volatile grown = realloc(block, 200);
    free(grown ? grown : block);
}
