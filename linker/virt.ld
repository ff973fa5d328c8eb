/* QEMU's RISC-V virt machine. The start of its RAM stands in for flash. */
MEMORY
{
    CODE (rx) : ORIGIN = 0x80000000, LENGTH = 4M
    RAM (rw)  : ORIGIN = 0x80400000, LENGTH = 32M
}

board_uart = 0x10000000;

INCLUDE sections.ld
