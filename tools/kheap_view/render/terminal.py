"""The findings as plain text."""

from __future__ import annotations

from collections.abc import Iterator

from ..analyse.diagnosis import Diagnosis
from ..analyse.sightings import Sighting
from ..symbols.chains import describe_chain
from ..symbols.names import Symbols
from .findings import Finding, Note, fault_finding, findings_of
from .phrases import describe_contents


def describe_note(note: Note, symbols: Symbols) -> Iterator[str]:
    indent = "  " * (note.depth + 1)
    if note.chain is None:
        yield indent + note.text
        return
    first, *others = describe_chain(note.chain, symbols)
    yield f"{indent}{note.text} by {first}"
    yield from (f"{indent}  {line}" for line in others)


def describe_finding(finding: Finding, symbols: Symbols) -> tuple[str, ...]:
    notes = *finding.notes, *finding.holders
    title = f"line {finding.line}: {finding.title}" if finding.line else finding.title
    return title, *(line for note in notes for line in describe_note(note, symbols))


class Terminal:
    """Faults may be told while the log still arrives. One is told again only if more is known."""

    def __init__(self) -> None:
        self.stages: set[object] = set()
        self.told: set[tuple[str, ...]] = set()

    def is_news(self, seen: Sighting) -> bool:
        """A mere repeat is not."""
        stage = seen.report.order, seen.fault, len(seen.echoes)
        is_new = stage not in self.stages
        self.stages.add(stage)
        return is_new

    def tell(self, sightings: list[Sighting], symbols: Symbols) -> Iterator[str]:
        for seen in sightings:
            lines = describe_finding(fault_finding(seen, symbols), symbols)
            self.told.add(lines)
            yield from lines

    def conclude(self, diagnosis: Diagnosis) -> Iterator[str]:
        for finding in findings_of(diagnosis):
            if (lines := describe_finding(finding, diagnosis.symbols)) not in self.told:
                yield from lines
        yield describe_contents(diagnosis)
