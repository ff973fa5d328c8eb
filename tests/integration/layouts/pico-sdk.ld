/* The stack has a bank of its own. Despite its name, __StackLimit is the end of the main bank. */
MEMORY
{
    FLASH (rx)      : ORIGIN = 0x00000000, LENGTH = 256K
    RAM (rwx)       : ORIGIN = 0x20000000, LENGTH = 56K
    SCRATCH_X (rwx) : ORIGIN = 0x2000E000, LENGTH = 4K
    SCRATCH_Y (rwx) : ORIGIN = 0x2000F000, LENGTH = 4K
}

INCLUDE common.ld

SECTIONS
{
    .heap (NOLOAD) : ALIGN(4) { __end__ = .; end = __end__; . += 2K; } > RAM
}

__StackLimit = ORIGIN(RAM) + LENGTH(RAM);
__HeapLimit = __StackLimit;
__StackTop = ORIGIN(SCRATCH_Y) + LENGTH(SCRATCH_Y);
__StackBottom = __StackTop - 2K;

__stack_top = __StackTop;
