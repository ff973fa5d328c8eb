"""Prints the bounds for one processor. mk/bound.mk has the flags."""

import argparse
import textwrap
from collections import Counter
from collections.abc import Iterator
from itertools import groupby

from command import run_command
from pages import table

from .cycles import HAS_SYSTEM_BUS
from .instruction import BoundError
from .knowledge import CALLS, Call
from .library import Bound, Build, Library

Bounds = dict[tuple[Call, int], Bound]


def bounds_table(bounds: Bounds) -> str:
    rows = [[call.name, regions, *(figure or "-" for figure in (*each.whole, *each.locked)),
             each.stack] for (call, regions), each in bounds.items()]
    return table(["Call", "Regions", "Instructions", "Cycles", "Locked: instructions",
                  "Locked: cycles", "Stack"], rows)


def notes(library: Library, has_cycles: bool) -> Iterator[str]:
    yield ("No call can take more. Stack is in bytes. The time and the stack of your own hooks "
           "and lock functions, and of kheap_current_task, come on top.")
    yield ("Cycles are computed, not measured: Arm's published timings at their worst, with no "
           "wait states." if has_cycles else "There are no published timings for this processor.")
    if library.build.processor in HAS_SYSTEM_BUS:
        yield "They hold only for code below 0x20000000: a fetch over the system bus takes longer."
    if library.locking is not library.program:
        yield "This build has no lock, so the time locked is that of one with KHEAP_LOCK_IRQ."


def explain(call: Call, regions: int, bound: Bound) -> None:
    print(f"\nThe longest path of {call.name}, with {regions} region{'s' * (regions > 1)}:\n")
    for function, inside in groupby(bound.path, lambda each: each.function):
        counts = Counter(each.inlined for each in inside)
        start = f"{counts.total():5} in {function}: "
        print(textwrap.fill(", ".join(f"{name}:{count}" for name, count in counts.items()), 100,
                            initial_indent=start, subsequent_indent=" " * 9))


def chosen_regions(words: list[str], most: int) -> list[int]:
    if not all(word.isdecimal() and 1 <= int(word) <= most for word in words):
        raise BoundError(f"REGIONS takes numbers from 1 to {most}, as in REGIONS='1 4'")
    return sorted(set(map(int, words))) or [1, most]


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bound", description=__doc__)
    parser.add_argument("--processor", required=True)
    parser.add_argument("--prefix", required=True, help="of gcc and objdump")
    parser.add_argument("--sources", nargs="+", required=True)
    parser.add_argument("--regions", type=str.split, default=[])
    parser.add_argument("--explain", action="store_true", help="show each longest path")
    parser.add_argument("flags", nargs="*", help="for the compiler, after --")
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    library = Library(Build(options.processor, options.prefix, options.flags, options.sources))
    counts = chosen_regions(options.regions, library.program.most_regions)
    bounds: Bounds = {}
    problems: dict[str, list[str]] = {}  # the calls that each stands in the way of
    for call in CALLS.values():
        try:
            bounds |= {(call, regions): library.bound(call, regions) for regions in counts}
        except BoundError as error:
            problems.setdefault(str(error), []).append(call.name)

    if bounds:
        has_cycles = any(bound.whole.cycles for bound in bounds.values())
        print(f"{options.processor}\n\n{bounds_table(bounds)}")
        print(textwrap.fill(" ".join(notes(library, has_cycles)), 100), end="\n\n", flush=True)
    for (call, regions), bound in bounds.items() if options.explain else ():
        explain(call, regions, bound)
    if problems:
        raise BoundError("\n".join(f"{problem}\n    So there is no bound for: {'; '.join(calls)}"
                                   for problem, calls in problems.items()))


if __name__ == "__main__":
    run_command(main)
