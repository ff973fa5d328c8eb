/* No symbol marks the stack's limit. A section only checks that the two least sizes fit. */
MEMORY
{
    CCMRAM (rwx) : ORIGIN = 0x21000000, LENGTH = 64K
    RAM (rwx)    : ORIGIN = 0x20000000, LENGTH = 64K
    FLASH (rx)   : ORIGIN = 0x00000000, LENGTH = 256K
}

_estack = ORIGIN(RAM) + LENGTH(RAM);
_Min_Heap_Size = 0x200;
_Min_Stack_Size = 2K;

INCLUDE common.ld

SECTIONS
{
    ._user_heap_stack (NOLOAD) : ALIGN(8) {
        PROVIDE(end = .);
        PROVIDE(_end = .);
        . += _Min_Heap_Size + _Min_Stack_Size;
    } > RAM
}

__stack_top = _estack;
