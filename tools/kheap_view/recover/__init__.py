"""Gets back what kheap wrote, from a log that other programs have saved, changed or damaged.

`recover` is the only way in. Its steps are characters (with cells and seams), layouts, lines and
order; and then reports or sums, which both use repair and escapes.
"""

from __future__ import annotations

from collections.abc import Iterator

from ..problems import Problems
from ..unpack import unpack
from .characters import read_text
from .layouts import undo_layout
from .lines import Line, split_lines
from .order import oldest_first, once_each
from .reports import Report, name_of
from .sums import TraceLine, check_sums

__all__ = ["Report", "TraceLine", "name_of", "recover"]


def find_lines(pieces: Iterator[bytes], problems: Problems) -> Iterator[Line]:
    """The files of an archive are read as if they had been joined."""
    files = unpack(pieces, problems)
    return split_lines(text for chunks in files for text in undo_layout(read_text(chunks)))


def recover(pieces: Iterator[bytes], problems: Problems) -> Iterator[Report | TraceLine]:
    """Each report and each line of a trace, oldest first. `problems` gets the reports that are
    beyond repair."""
    return check_sums(oldest_first(once_each(find_lines(pieces, problems))), problems)
