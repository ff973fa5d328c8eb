/* libc's heap has a fixed size and is aligned to 4 only. The stack is a section at the top. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 256K
    RAM (rwx)  : ORIGIN = 0x20000000, LENGTH = 64K
}

__HEAP_SIZE = 3K;
__STACK_SIZE = 2K;

INCLUDE common.ld

SECTIONS
{
    .heap (NOLOAD) : {
        . = ALIGN(8) + 4;
        __end__ = .;
        PROVIDE(end = .);
        . += __HEAP_SIZE;
        __HeapLimit = .;
    } > RAM

    .stack ORIGIN(RAM) + LENGTH(RAM) - __STACK_SIZE (NOLOAD) : {
        __StackLimit = .;
        . += __STACK_SIZE;
        __StackTop = .;
    } > RAM
}

__stack_top = __StackTop;
