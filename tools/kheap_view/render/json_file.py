"""Writes the findings and the totals for other programs. docs/viewer.md has the format."""

from __future__ import annotations

import json
from collections.abc import Iterator

from .. import __version__
from ..analyse.diagnosis import Diagnosis, Heap
from ..analyse.table import make_table
from . import facts
from .facts import Facts
from .findings import findings_of
from .origins import Origins

VERSION = 1


def totals_of(diagnosis: Diagnosis) -> Facts:
    log = diagnosis.log
    return {
        "dumps": log.dumps,
        "damaged_dumps": log.partial_dumps,
        "faults": diagnosis.fault_count,
        "leak_reports": len(log.leaks),
        "owner_reports": len(log.owners),
        "traces": log.trace.traces,
        "calls": log.trace.calls.count,
        "problems": log.problems.count,
    }


def of_heap(heap: Heap) -> Facts:
    last = heap.history.last
    return {
        "address": facts.of_address(heap.address),
        "dump": last and last.number,
        "totals": last and last.totals._asdict(),
        "growth": heap.growth and facts.of_growth(heap.growth),
        "budgets": list(map(facts.of_budget, heap.budgets)),
    }


def callers_of(diagnosis: Diagnosis) -> Iterator[Facts]:
    for row in make_table(diagnosis).rows:
        yield {
            "caller": facts.of_chain(row.chain, diagnosis.symbols),
            "bytes": row.size,
            "blocks": row.blocks,
            "calls": row.calls,
            "growth": row.grower and facts.of_grower(row.grower),
        }


def write_json(diagnosis: Diagnosis, origins: Origins) -> Iterator[str]:
    """The findings are written one by one, since there may be too many to hold."""
    problems = diagnosis.log.problems
    head = {
        "format": "kheap-view",
        "version": VERSION,
        "tool": __version__,
        "log": origins.log,
        "elf": origins.elf,
        "has_fault_or_leak": diagnosis.has_fault_or_leak,
        "totals": totals_of(diagnosis),
        "problems": [{"line": line or None, "text": text} for line, text in problems],
        "warnings": diagnosis.symbols.warnings,
        "heaps": list(map(of_heap, diagnosis.heaps)),
        "callers": list(callers_of(diagnosis)),
    }
    yield json.dumps(head, indent=1).removesuffix("\n}") + ',\n "findings": ['
    for index, finding in enumerate(findings_of(diagnosis)):
        line = finding.line if origins.has_lines else 0
        about: Facts = {"kind": finding.kind, "line": line or None, "text": finding.title}
        yield f"{',' * bool(index)}\n  {json.dumps(about | finding.facts)}"
    yield "\n ]\n}\n"
