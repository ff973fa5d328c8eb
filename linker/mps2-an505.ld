/* Arm MPS2 with the AN505 image. The core starts in the secure state, at secure addresses. */
MEMORY
{
    CODE (rx) : ORIGIN = 0x10000000, LENGTH = 4M
    RAM (rw)  : ORIGIN = 0x38000000, LENGTH = 4M
}

board_uart = 0x50200000;

INCLUDE sections.ld
