/* libc's heap is all the spare RAM, and its symbols exist only if something refers to them. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 256K
    RAM (rw)   : ORIGIN = 0x20000000, LENGTH = 64K
}

INCLUDE common.ld

PROVIDE(__stack = ORIGIN(RAM) + LENGTH(RAM));
PROVIDE(__stack_size = 2K);
PROVIDE(end = __bss_end);
PROVIDE(__heap_start = end);
PROVIDE(__heap_end = __stack - __stack_size);

__stack_top = __stack;
