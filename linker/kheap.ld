/* Gives the default heap its region, in a layout that keeps its own script. Name this file on the
 * link line like an object, or INCLUDE it at the end of the script. It reads three symbols:
 *
 *   __kheap_limit   the end of the spare RAM, which is usually the stack's lowest address
 *   __kheap_start   its start; if not set, `end`, which most scripts put after the static data
 *   __kheap_size    the heap's size; if not set, all the spare RAM
 */

PROVIDE(__kheap_start = end);
PROVIDE(__kheap_size = __kheap_limit - __kheap_start);
__kheap_end = __kheap_start + __kheap_size;

ASSERT(__kheap_start + 1K <= __kheap_limit && __kheap_size <= __kheap_limit - __kheap_start,
       "the heap does not fit below __kheap_limit: reduce __kheap_size, the stack or static data");
ASSERT(__kheap_size >= 1K && __kheap_size <= 256M, "__kheap_size must be from 1K to 256M");

/* newlib's allocator links _sbrk_r and picolibc's sbrk. Both would hand out the same bytes. */
ASSERT(DEFINED(kheap_libc_port) || !(DEFINED(_sbrk_r) || DEFINED(sbrk)),
       "libc's own heap is linked, and would overlap kheap's: add kheap/port/libc.c");
