/* A bank of mps2-an385 that the board's script leaves alone. */
dma_ram_start = 0x21000000;
dma_ram_end = dma_ram_start + 16K;
