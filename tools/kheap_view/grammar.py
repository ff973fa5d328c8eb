"""The forms of the lines that kheap writes. docs/formats.md says what they mean.

Repair needs them to tell where a line ends, and the parsers to take it apart.
"""

from __future__ import annotations

import re

Chain = tuple[int, ...]  # return addresses, the innermost first

ADDRESS = "(0x[0-9a-f]+)"
NAME = "([!-~]{1,15})"  # of a budget

START = re.compile(r"kheap ([a-z]\w*) v(\d)")  # more digits are the logger's
END = re.compile(r"end: lines (\d{1,9}), sum 0x([0-9a-f]+)")

# ---- Faults, leaks and owners -------------------------------------------------------------------

KINDS = (
    "bad region|regions overlap|too many regions|double free|foreign pointer|misaligned pointer"
    "|not a live block|bad alignment|pool in use|damaged tag|damaged free list|damaged pool"
    "|damaged control data|overrun|underrun|write after free|unknown error"
)
PLACES = "live block|freed block|free memory|control data|outside the heap|unknown"

FAULT = re.compile(rf"(?:fault|check|also|last fault): (.+?) at {ADDRESS}")
NO_FAULT = re.compile(r"(?:fault|check): ok")
VICTIM = re.compile(rf"  block {ADDRESS}: size (\d+), sequence (\d+)")
CALLER = re.compile(rf"  (allocated|freed|found) by {ADDRESS}")
SUSPECT = re.compile(rf"  suspect {ADDRESS}: size (\d+)")
SUSPECTS_CALLER = re.compile(rf"  suspect allocated by {ADDRESS}")
FROM = re.compile(r"    from((?: 0x[0-9a-f]+)+)")
LEAK = re.compile(rf"  caller {ADDRESS}: bytes (\d+), blocks (\d+)")
LEAK_TOTALS = re.compile(r"since mark (\d+): bytes (\d+), blocks (\d+), callers \d+")
STOPPED = re.compile(rf"stopped by: ({KINDS}|.+)")
OWNER = re.compile(rf"address {ADDRESS}: ({PLACES}|[a-z ]+)(?:, offset (-?\d+))?")

# ---- Dumps --------------------------------------------------------------------------------------

LEGEND = re.compile(r"\[X\] used, .*? = bytes")
REGION = re.compile(rf"region {ADDRESS}: size ([1-9]\d*), control (\d+)")
SET_APART = re.compile(rf"set apart: {ADDRESS}")
POOL = re.compile(
    r"(pool|reserved) ([1-9]\d*): (?:slabs (\d+), )?used (\d+), free (\d+), overhead (\d+)"
)
RUN = re.compile(r"\[([X.SR]|X\.)\](?:x(\d+))?(?:=(\d+))?(?:,free=(\d+))?")
MAP = re.compile(rf" (?: {RUN.pattern})+")
BYTES = re.compile(r"total (\d+): used (\d+), free (\d+), overhead (\d+)")
PEAK = re.compile(r"peak (\d+), largest free (\d+), fragmentation (\d+)%")
COUNTS = re.compile(r"used blocks (\d+), free blocks (\d+), failures (\d+), errors (\d+)")
BUDGET = re.compile(rf"budget {NAME}: live (\d+), limit (\d+)")
BUDGET_HISTORY = re.compile(r"  peak (\d+), failures (\d+)")
VERDICTS = "exhausted|fragmented|over budget"
FAILURE = re.compile(rf"last failure: size (\d+), free (\d+), ({VERDICTS}|\w+)")
FREE_SLOTS = re.compile(r"  and free slots, which are now (\d+) bytes")
FAILED_REGION = re.compile(rf"  in region {ADDRESS}")
FAILED_BUDGET = re.compile(rf"  budget {NAME}")
LISTING = re.compile(rf"blocks of region {ADDRESS}:")
BLOCK = re.compile(rf"(  )?(used|free) {ADDRESS} (\d+)(?: #(\d+) by {ADDRESS})?")
BLOCKS_BUDGET = re.compile(rf"    in budget {NAME}")
MEMBERS = rf"(?: {ADDRESS})*(?: changed)?"
CONTAINER = re.compile(rf"(slab|reserved) (?:pool )?{ADDRESS} (\d+), free list:{MEMBERS}")
FREE_LIST = re.compile(rf"(?:recent:|bin \d+:| (?= 0x| changed)){MEMBERS}")

# A name at the end of a line may run into what a logger adds, so it is also tried without that.
PLAIN_NAME = re.compile(r"(?:  |    in )budget [\w.+/-]{1,15}")

FORMS: list[re.Pattern[str]] = [
    LEGEND, REGION, SET_APART, POOL, MAP, BYTES, PEAK, COUNTS, BUDGET, BUDGET_HISTORY,
    FAILURE, FREE_SLOTS, FAILED_REGION, FAILED_BUDGET,
    LISTING, BLOCK, BLOCKS_BUDGET, CONTAINER, FREE_LIST,
    FAULT, NO_FAULT, VICTIM, CALLER, SUSPECT, SUSPECTS_CALLER, FROM,
    LEAK, LEAK_TOTALS, STOPPED, OWNER, PLAIN_NAME,
]

# ---- Traces: what follows the number of a line that has several records -------------------------

STEP, SIZES = "-?[0-9a-f]+", "(?:,[0-9a-f]+){1,2}"
PACKED = re.compile(rf":(?: (?:a{STEP}{SIZES}|f{STEP}|r{STEP},{STEP}{SIZES}|=[0-9a-f]))+")
