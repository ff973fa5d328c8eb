"""kheap-view. A log passes through these packages, and each imports only those above it.

    recover       finds kheap's lines in a saved log, and undoes what other programs did to them
    parse         turns those lines into dumps, faults, lists of leaks and records
    symbols       gives callers their names, from the ELF
    analyse       follows the log from start to end, and works out what is wrong
    render        writes that for the terminal, as a page, as JSON, and for massif
    postmortem    makes a log from a copy of the RAM
    sizing        replays a trace, to find the size of heap that it needs

cli.py joins them. The other modules here serve any of them.
"""

__version__ = "1.2.0"
