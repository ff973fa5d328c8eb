"""The parts of kheap-view.

    bytes -> lines -> reports -> dumps, faults -+-> log -+-> terminal
                   -> trace --------------------+        +-> page <- maps, charts
    ELF -> elf -> addr2line -> symbols ------------------+
"""
