"""Writes a trace in the format of Valgrind's massif, for ms_print and massif-visualizer."""

from __future__ import annotations

from collections.abc import Iterator

from ..analyse.usage import Moment, Usage
from ..symbols.chains import UNKNOWN, function_and_place, split_stack
from ..symbols.names import Call, Symbols

ROOT = "(heap allocation functions) malloc/new/new[], --alloc-fns, etc."
DEEPEST = 200  # as in massif

Path = tuple[list[str], int]  # names from the allocation outwards, and bytes


def name_of(call: Call) -> str:
    """Readers take a # for the start of a comment."""
    function, place = function_and_place(call)
    function = "???" if function.startswith("0x") else function
    return f"0x{call.caller:X}: {function}{f' ({place})' if place else ''}".replace("#", "_")


def write_tree(name: str, paths: list[Path], depth: int) -> Iterator[str]:
    branches: dict[str, list[Path]] = {}
    if any(names for names, _ in paths):
        for names, size in paths:
            branch = names[0] if names else f"0x0: {UNKNOWN}"
            branches.setdefault(branch, []).append((names[1:], size))
    yield f"{' ' * depth}n{len(branches)}: {weigh(paths)} {name}\n"
    for branch, rest in sorted(branches.items(), key=lambda item: -weigh(item[1])):
        yield from write_tree(branch, rest, depth + 1)


def weigh(paths: list[Path]) -> int:
    return sum(size for _, size in paths)


def write_snapshot(number: int, moment: Moment, tree: str, symbols: Symbols) -> Iterator[str]:
    yield f"#-----------\nsnapshot={number}\n#-----------\ntime={moment.traffic}\n"
    yield f"mem_heap_B={moment.size}\nmem_heap_extra_B=0\nmem_stacks_B=0\nheap_tree={tree}\n"
    if tree != "empty":
        paths = [
            (list(map(name_of, split_stack(chain, symbols)[1][:DEEPEST])), size)
            for chain, size, _ in moment.holdings()
        ]
        yield from write_tree(ROOT, paths, 0)


def write_massif(usage: Usage, symbols: Symbols) -> Iterator[str]:
    """A trace has no clock, so time is counted in bytes, as with massif's --time-unit=B."""
    yield "desc: --time-unit=B\ncmd: firmware, traced by kheap\ntime_unit: B\n"
    moments = [Moment(0, 0, 0, 0, 0, {}), *usage.moments()]
    peak = max(moments, key=lambda moment: moment.size)
    for number, moment in enumerate(moments):
        tree = "empty" if not moment.size else "peak" if moment is peak else "detailed"
        yield from write_snapshot(number, moment, tree, symbols)
