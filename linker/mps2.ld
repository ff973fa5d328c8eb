/* Arm MPS2 with the AN385 or AN386 image. */
MEMORY
{
    CODE (rx) : ORIGIN = 0x00000000, LENGTH = 4M
    RAM (rw)  : ORIGIN = 0x20000000, LENGTH = 4M
}

board_uart = 0x40004000;

INCLUDE sections.ld
