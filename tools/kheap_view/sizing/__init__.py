"""The size of heap that a trace needs. docs/sizing.md has the method.

    trace         the calls and the device that made them, packed as calls.h describes
    trace_file    reads those from a trace file
    build         compiles sizer.c and the library, as the device has it
    sizer         asks that program whether the trace fits
    search        chooses the sizes and addresses to try
    advice        puts the result into words
"""
