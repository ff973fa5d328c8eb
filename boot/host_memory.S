/* The regions that a board's linker script would give. Untouched pages cost nothing. */

    .macro region name, size
    .balign 4096
    .global \name\()_start, \name\()_end
\name\()_start:
    .skip \size
\name\()_end:
    .endm

    .bss
    region __kheap, 1 << 20
    region __spare, 320 << 20

    .section .note.GNU-stack, "", %progbits
