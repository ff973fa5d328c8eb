"""Works out what kheap wrote, from a line that other programs have changed.

A repair undoes escapes, puts spaces, case and wrapped parts back, and cuts off text that was added.
It never replaces a letter or a digit. It is only a proposal until the checksum agrees with it.
"""

from __future__ import annotations

import heapq
import re
import string
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

from .escapes import PACKED_START, decodings, unescape
from .lines import LONGEST_LINE, Line, checksum

COLUMNS = 80
MOST_PARTS = 6  # of a wrapped line
INDENTS = "", "  ", "    "

# Each combination that is tried is a chance of 1 in 2^32 to pass a damaged report.
MOST_COMBINATIONS = 256
MOST_STEPS = 100_000  # lines times combinations

FRAME = " \t>|\\$~&_^!*"  # marks of quoting and wrapping; kheap writes none of them
ELLIPSIS = "..."
# What cannot be kheap's in the middle of a wrapped line: a quote, a table's next cell, a tag in
# brackets, or the logger's file and line.
TRAILER = re.compile(
    rf'(?:"|[,;]\d).*| +(?:[(\[][\w /:.-]{{3,}}[)\]]|[\w/-]+\.\w+:\d+)$|{re.escape(ELLIPSIS)}$'
)
PACKED_TRAILER = re.compile(TRAILER.pattern.replace("[,;]", ";"))
# kheap writes these too, so a line is tried both with and without them.
MARK_AT_END = re.compile(r"[+-]\s*$")
MARK_AT_START = re.compile(r"^\s*(?:\+{3}|-+>|\(cont\w*\.?\)|[+-])")
MARK_IN_REPORT = re.compile(r"[+(]|-\D")
LINE_ENDS = re.compile(r"[\r\n]+")
FIELD_NAME = re.compile(r'"[^"]+": ?"$')
SMALL_SYMBOL = re.compile(r"\[[xsr]\.?\]")  # a map's symbols are kheap's only capitals


class Reading(NamedTuple):
    text: str  # without the prefix
    rest: str  # what follows on the same line, and is taken for the logger's
    parts: int  # how many lines of the log were joined

    def fits(self, suffix: str) -> bool:
        """`suffix` is what the logger put after another line, whose true end is known.

        A logger that wraps lines itself may have put it after the first part.
        """
        return self.rest[:1] == suffix[:1] or self.parts > 1 and not self.rest


@lru_cache(maxsize=64)
def pattern_of_shape(shape: str) -> re.Pattern[str]:
    if name := FIELD_NAME.search(shape):  # a record's other fields may have any shape
        return re.compile(".*" + re.escape(name[0]).replace("0", r"\d+"))
    # A table quotes only those cells that need it.
    return re.compile(re.escape(shape.removesuffix('"')).replace("0", r"\d+") + '"?')


def split_parts(text: str, lead: str) -> list[str]:
    """The lines of the log, each without a lead like the first one's, such as another timestamp."""
    first, *others = LINE_ENDS.split(text, MOST_PARTS)[:MOST_PARTS]
    if any(others):
        like_lead = pattern_of_shape(re.sub(r"\d+", "0", unescape(lead)))
        others = [part[m.end():] if (m := like_lead.match(part)) else part for part in others]
    return [first, *(part for part in others if part.strip(FRAME))]


def unmarked(parts: list[str]) -> Iterator[list[str]]:
    """The parts as they are, and without what may be the mark of a line that goes on."""
    yield parts
    if len(parts) > 1 and MARK_AT_END.search(parts[0]):
        yield [MARK_AT_END.sub("", part) for part in parts]
    if len(parts) > 1 and MARK_AT_START.match(parts[1]):
        yield [parts[0], *(MARK_AT_START.sub("", part) for part in parts[1:])]


def squeeze(part: str) -> str:
    return " ".join(part.strip(FRAME).removeprefix(ELLIPSIS).split())[:LONGEST_LINE]


def joinings(line: Line, most_parts: int = MOST_PARTS) -> Iterator[tuple[str, int, int]]:
    """Gives a text, how much of it came before its last part, and the number of its parts."""
    for decoded in decodings(line.raw):
        for parts in unmarked(split_parts(decoded, line.lead)[:most_parts]):
            yield from join(parts)


def join(parts: list[str]) -> Iterator[tuple[str, int, int]]:
    """Wrapping may have split a word or dropped a space, so parts are joined in both ways."""
    heads = [""]
    for count, part in enumerate(parts, 1):
        own = squeeze(part)
        texts = [(head + glue + own, len(head)) for head in heads for glue in glues(head)]
        yield from ((capitalise(text), before, count) for text, before in texts)
        trailer = PACKED_TRAILER if PACKED_START.match(texts[0][0] if texts else "") else TRAILER
        heads = [trailer.sub("", text).rstrip() for text, _ in texts]
        heads = [head for head in heads if len(head) < COLUMNS]


def capitalise(text: str) -> str:
    return SMALL_SYMBOL.sub(lambda symbol: symbol[0].upper(), text) if "[" in text else text


def glues(head: str) -> tuple[str, ...]:
    return ("", " ") if head else ("",)


def readings(
    line: Line, forms: Iterable[re.Pattern[str]], most_parts: int, suffix: str = ""
) -> list[Reading]:
    """Each way in which the line starts with one of the forms, and leaves a known suffix over."""
    found = []
    for text, before, parts in joinings(line, most_parts):
        for indent in INDENTS:
            indented = indent + text
            for form in forms:
                match = form.match(indented, 0, len(indented.removesuffix(suffix)))
                if match and match.end() > len(indent) + before:
                    found.append(Reading(match[0], indented[match.end():], parts))
    return found


def plausibility(reading: Reading, suffix: str) -> tuple[bool, bool, bool, int]:
    ends_a_word = not reading.rest[:1].isalnum()
    has_no_mark = not MARK_IN_REPORT.search(reading.text)
    return reading.fits(suffix), ends_a_word, has_no_mark, len(reading.text.replace(" ", ""))


def leading_digits(text: str) -> str:
    return text[:len(text) - len(text.lstrip(string.digits))]


def unglue(reading: Reading, last: str) -> list[Reading]:
    """For a logger that puts a number straight after each line. `last` is the one before.

    It is a time or a count, so it is likeliest to be as long as that one, and no less.
    """
    digits, width = leading_digits(reading.rest), len(last)
    text, rest = reading.text + digits, reading.rest.removeprefix(digits)
    tails = [text[-length:] for length in (width, width + 1, width - 1) if length]
    tails = sorted(filter(str.isdigit, tails), key=lambda tail: int(tail) < int(last))
    return [Reading(text[:-len(tail)], tail + rest, reading.parts) for tail in tails]


def guesses_without_form(line: Line, suffix: str, most_parts: int) -> Iterator[str]:
    """For a line that a later release added."""
    for text, _, _ in joinings(line, min(most_parts, 2)):
        ends = [i for i, character in enumerate(text) if character == suffix[:1]]
        for end in [*ends[:-13:-1], len(text)]:
            yield from (indent + text[:end] for indent in INDENTS)


def choose(
    options: list[list[str]], start: int, is_right: Callable[[int], bool]
) -> list[str] | None:
    """Takes one text of each list, so that the checksum is right. Earlier texts are tried first."""
    for width in 1, min(MOST_STEPS // (len(options) + 1) + 1, MOST_COMBINATIONS):
        paths: list[tuple[int, int, Any]] = [(0, start, None)]  # doubt, checksum, chosen texts
        for texts in options:
            steps = [(text, pow(31, len(text), 1 << 32), checksum(text)) for text in texts[:width]]
            longer = [
                (doubt + rank, (total * shift + own) & 0xFFFFFFFF, (text, chosen))
                for doubt, total, chosen in paths
                for rank, (text, shift, own) in enumerate(steps)
            ]
            paths = heapq.nsmallest(width, longer, key=itemgetter(0))
        for _, total, chosen in paths:
            if is_right(total):
                return unlink(chosen)
    return None


def unlink(chosen: Any) -> list[str]:
    texts = []
    while chosen:
        text, chosen = chosen
        texts.append(text)
    return texts[::-1]
