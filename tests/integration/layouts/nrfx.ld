/* libc's heap has a fixed size. A section after it is only there to give the stack's size. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 256K
    RAM (rwx)  : ORIGIN = 0x20000000, LENGTH = 64K
}

INCLUDE common.ld

SECTIONS
{
    .heap (NOLOAD) : ALIGN(8) {
        __HeapBase = .;
        __heap_start = .;
        PROVIDE(end = .);
        . += 8K;
        __HeapLimit = .;
        __heap_end = .;
    } > RAM

    .stack_dummy (NOLOAD) : { . += 2K; } > RAM
}

__StackTop = ORIGIN(RAM) + LENGTH(RAM);
__StackLimit = __StackTop - SIZEOF(.stack_dummy);

__stack_top = __StackTop;
