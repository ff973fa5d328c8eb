/* Stellaris LM3S6965 evaluation board. */
MEMORY
{
    CODE (rx) : ORIGIN = 0x00000000, LENGTH = 256K
    RAM (rw)  : ORIGIN = 0x20000000, LENGTH = 64K
}

board_uart = 0x4000C000;

INCLUDE sections.ld
