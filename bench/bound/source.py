"""The loops of C source, told by its indentation, which clang-format keeps true."""

import linecache
import re
from collections.abc import Iterator

from .instruction import Place

LOOP_HEAD = re.compile(r" +(for|while|do)\b")


def indentation(line: str) -> int:
    return len(line) - len(line.lstrip(" "))


def loops_around(place: Place) -> Iterator[Place]:
    """The first line of each, from the inside out. That may be the place itself."""
    depth = indentation(place.source) + 1
    for number in range(place.line, 0, -1):
        line = linecache.getline(place.file, number)
        if line.startswith("{"):
            return
        if line[0] == " " and indentation(line) < depth:
            depth = indentation(line)
            if LOOP_HEAD.match(line):
                yield Place(place.file, number)


def has_limit(head: Place) -> bool:
    """Whether KH_LOOP_LIMIT is one of the statements of this loop's own body."""
    depth = indentation(head.source)
    for line in linecache.getlines(head.file)[head.line:]:
        if line.startswith(" " * depth + "}"):
            break
        if line.startswith(" " * (depth + 4) + "KH_LOOP_LIMIT("):
            return True
    return False


def is_only_in_limited_loops(places: list[Place]) -> bool:
    """Of a line, given with each call through which it was inlined."""
    if not all(place.source for place in places):
        return False
    heads = [head for place in places for head in loops_around(place)]
    return bool(heads) and all(map(has_limit, heads))
