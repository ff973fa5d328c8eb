"""Gets back what kheap wrote, from a log that other programs have saved, changed or damaged.

`recover` is the only way in. Its steps are characters (with cells and seams), layouts, lines and
order; and then reports or sums, which both use repair and escapes.
"""

from __future__ import annotations

from collections.abc import Iterator

from ..problems import Problems
from ..unpack import PAUSE, unpack
from .characters import read_text
from .layouts import undo_layout
from .lines import Line, split_lines
from .order import oldest_first, once_each
from .reports import Report, name_of
from .sums import TraceLine, check_sums

__all__ = ["Report", "TraceLine", "name_of", "recover"]


def find_lines(pieces: Iterator[bytes], problems: Problems) -> Iterator[Line]:
    """The files of an archive are read as if they had been joined."""
    has_paused = False

    def note_pause(piece: bytes) -> bytes:
        nonlocal has_paused
        has_paused = piece == PAUSE
        return piece

    files = unpack(map(note_pause, pieces), problems)
    texts = (text for chunks in files for text in undo_layout(read_text(chunks)))
    return split_lines(texts, lambda: has_paused)


def recover(pieces: Iterator[bytes], problems: Problems) -> Iterator[Report | TraceLine]:
    """Each report and each line of a trace, oldest first. `problems` gets the reports that are
    beyond repair. At a PAUSE among the pieces, the reports that have arrived are given."""
    return check_sums(oldest_first(once_each(find_lines(pieces, problems))), problems)
