"""What the results were made from."""

from __future__ import annotations

from typing import NamedTuple


class Origins(NamedTuple):
    log: str  # or the copies of the RAM
    elf: str | None
    has_lines: bool = True  # the post-mortem's log is one that the user has not seen
