"""`make bound`: the longest path through kheap's calls, computed from their machine code.

    listing   reads objdump's output, and has thumb or riscv say what each instruction does
    loops     finds the loops, and the limit that the source states for each
    source    tells whether each loop around a line has such a limit
    values    knows enough of the registers to drop paths that cannot run
    stretches measures the plain code between calls, loop marks and locks
    paths     unrolls calls and loops into a graph without cycles, and measures its longest paths
    knowledge says which paths belong to which of kheap's calls
    library   builds kheap, and bounds each call

docs/timing.md has the method and its assumptions.
"""
