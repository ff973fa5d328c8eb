"""The forms of the lines in kheap's reports. docs/formats.md says what they mean.

Repair needs them to tell where a line ends, and the parsers to take it apart.
"""

from __future__ import annotations

import re

Chain = tuple[int, ...]  # return addresses, the innermost first

ADDRESS = "(0x[0-9a-f]+)"

START = re.compile(r"kheap ([a-z]\w*) v(\d)")  # more digits are the logger's
END = re.compile(r"end: lines (\d{1,9}), sum 0x([0-9a-f]+)")

# ---- Faults, leaks and owners -------------------------------------------------------------------

KINDS = (
    "bad region|regions overlap|too many regions|double free|foreign pointer|misaligned pointer"
    "|not a live block|bad alignment|pool in use|damaged tag|damaged free list|damaged pool"
    "|damaged control data|overrun|underrun|write after free|unknown error"
)
PLACES = "live block|freed block|free memory|control data|outside the heap|unknown"

FAULT = re.compile(rf"(?:fault|check): (.+?) at {ADDRESS}")
NO_FAULT = re.compile(r"(?:fault|check): ok")
VICTIM = re.compile(rf"  block {ADDRESS}: size (\d+), sequence (\d+)")
CALLER = re.compile(rf"  (allocated|freed|found) by {ADDRESS}")
FROM = re.compile(r"    from((?: 0x[0-9a-f]+)+)")
LEAK = re.compile(rf"  caller {ADDRESS}: bytes (\d+), blocks (\d+)")
LEAK_TOTALS = re.compile(r"since mark (\d+): bytes (\d+), blocks (\d+), callers \d+")
STOPPED = re.compile(rf"stopped by: ({KINDS}|.+)")
OWNER = re.compile(rf"address {ADDRESS}: ({PLACES}|[a-z ]+)(?:, offset (-?\d+))?")

# ---- Dumps --------------------------------------------------------------------------------------

LEGEND = re.compile(r"\[X\] used, .*? = bytes")
REGION = re.compile(rf"region {ADDRESS}: size ([1-9]\d*), control (\d+)")
POOL = re.compile(
    r"(pool|reserved) ([1-9]\d*): (?:slabs (\d+), )?used (\d+), free (\d+), overhead (\d+)"
)
RUN = re.compile(r"\[([X.SR]|X\.)\](?:x(\d+))?(?:=(\d+))?(?:,free=(\d+))?")
MAP = re.compile(rf" (?: {RUN.pattern})+")
BYTES = re.compile(r"total (\d+): used (\d+), free (\d+), overhead (\d+)")
PEAK = re.compile(r"peak (\d+), largest free (\d+), fragmentation (\d+)%")
COUNTS = re.compile(r"used blocks (\d+), free blocks (\d+), failures (\d+), errors (\d+)")
FAILURE = re.compile(r"last failure: size (\d+), free (\d+), (exhausted|fragmented|\w+)")
FREE_SLOTS = re.compile(r"  and free slots, which are now (\d+) bytes")
LAST_FAULT = re.compile(rf"last fault: (.+?) at {ADDRESS}")
LISTING = re.compile(rf"blocks of region {ADDRESS}:")
BLOCK = re.compile(rf"(  )?(used|free) {ADDRESS} (\d+)(?: #(\d+) by {ADDRESS})?")
MEMBERS = rf"(?: {ADDRESS})*(?: changed)?"
CONTAINER = re.compile(rf"(slab|reserved) (?:pool )?{ADDRESS} (\d+), free list:{MEMBERS}")
FREE_LIST = re.compile(rf"(?:recent:|bin \d+:| (?= 0x| changed)){MEMBERS}")

FORMS: list[re.Pattern[str]] = [
    LEGEND, REGION, POOL, MAP, BYTES, PEAK, COUNTS, FAILURE, FREE_SLOTS, LAST_FAULT,
    LISTING, BLOCK, CONTAINER, FREE_LIST,
    FAULT, VICTIM, CALLER, FROM, LEAK, LEAK_TOTALS, STOPPED, NO_FAULT, OWNER,
]
