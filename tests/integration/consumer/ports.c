/* Only libc calls malloc here, which is the case in which a wrong link is silent. */
#include "FreeRTOS.h"
#include "kheap.h"

char *strdup(const char *text);

const char *try_ports(void)
{
    static const char *volatile text = "libc";
    static char *copy;

    copy = strdup(text);
    if (kheap_usable_size(kheap_default(), copy) != sizeof "libc") {
        return "strdup has another heap";
    }
    if (kheap_usable_size(kheap_default(), pvPortMalloc(10)) != 10) {
        return "pvPortMalloc has another heap";
    }
    return "libc and freertos";
}
