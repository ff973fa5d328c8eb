/* What the layouts here share: code and static data, with the names that boot/ needs. Each adds
 * what a vendor's script has after that, under the vendor's names. */
ENTRY(board_reset)

board_uart = 0x40004000;
__preinit_array_start = 0;
__init_array_end = 0;
__tls_base = 0;

SECTIONS
{
    .text : { KEEP(*(.entry)) *(.text .text.* .rodata .rodata.*) } > FLASH
    .ARM.exidx : { *(.ARM.exidx .ARM.exidx.*) } > FLASH
    .data : { __data_start = .; *(.data .data.*) __data_end = .; } > RAM AT > FLASH
    .bss (NOLOAD) : { *(.bss .bss.* COMMON) __bss_end = .; } > RAM
}

__data_load = LOADADDR(.data);
