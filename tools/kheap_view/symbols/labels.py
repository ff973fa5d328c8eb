"""Tells a label that an overrun has hit from the sign of a wrong ELF.

The light mode keeps a block's caller in a label just behind it. Either way the caller then follows
no call. But another build moves callers a little and in numbers, and keeps them shaped like code.
"""

from __future__ import annotations

from .calls import is_aligned_as_code
from .elf import Elf

NEAR = 1 << 20  # how far a rebuild may move code
MOST_DOUBTFUL = 0.1  # of the callers, or else one


def is_text(data: bytes) -> bool:
    return all(32 <= byte < 127 or byte in b"\t\n\r" for byte in data)


def is_near_code(elf: Elf, caller: int) -> bool:
    return any(s.address - NEAR < caller < s.address + s.size + NEAR for s in elf.code)


def starts_like_data(caller: int) -> bool:
    """An overrun reaches the low bytes first: with a string's end, or with text."""
    low = caller.to_bytes(8, "little")[:2]
    return low[0] == 0 or is_text(low)


def is_all_data(elf: Elf, caller: int) -> bool:
    word = caller.to_bytes(8, "little")[:4]
    if is_near_code(elf, caller):
        return word[0] == 0
    return len(set(word)) == 1 or is_text(word.partition(b"\0")[0]) and is_text(word[:2])


def are_overwritten(elf: Elf, strangers: set[int], callers: set[int]) -> bool:
    """Whether overruns explain all the callers that follow no call in the ELF."""
    fitting = callers - strangers
    if any(caller >> 64 for caller in strangers):
        return False
    if not fitting:
        return all(is_all_data(elf, caller) for caller in strangers)
    doubtful = [c for c in strangers if is_near_code(elf, c) and is_aligned_as_code(elf, c)]
    if len(doubtful) > max(MOST_DOUBTFUL * len(callers), 1):
        return False
    # A rebuild that had moved one would have moved those above it too.
    return all(caller < max(fitting) or starts_like_data(caller) for caller in doubtful)
