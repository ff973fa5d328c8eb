"""Drives each kind of call, and compares it with its bound. mk/bench.mk names the images."""

import argparse
import shlex
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bound.instruction import BoundError
from bound.knowledge import CALLS
from bound.library import Build, Library
from bound.paths import in_instructions
from command import UserError, in_parallel, progress, run_command
from emulator import Emulator
from pages import fill_in, table

# What calls.c and ports.c can drive, in their order.
KINDS = ("alloc", "failing alloc", "free", "retry", "refused free", "aligned alloc", "realloc")

# The kinds that each row covers. The rows are named as in bound/knowledge.py.
ROWS = {"alloc": ("alloc", "failing alloc"), "free": ("free",), "alloc, with a hook": ("retry",),
        "free, with misuse": ("free", "refused free"), "aligned alloc": ("aligned alloc",),
        "realloc": ("realloc",)}
EVERYDAY = "alloc", "free"


class Heap(NamedTuple):
    regions: int
    kib: int  # in each
    open_bytes: int = 0  # if not 0, all but about this much of each region is ballast

    @property
    def ballast(self) -> int:
        tables = (self.kib << 10) // 400
        return (self.kib << 10) - tables - self.open_bytes if self.open_bytes else 0

    def __str__(self) -> str:
        return f"{self.regions} x {self.kib} KiB"


# By the number of regions. A small heap can be nearly empty, one of medium size has room for many
# slabs, and a large one has more bins.
HEAPS = {1: (Heap(1, 8), Heap(1, 24), Heap(1, 8192, 8192)),
         2: (Heap(2, 6), Heap(2, 2048, 5500)),
         16: (Heap(16, 2), Heap(16, 128, 5500))}


class Row(NamedTuple):
    subject: str  # a processor, or a port
    call: str
    regions: int = 1

    def searches(self) -> list[tuple[str, str, Heap]]:
        return [(self.subject, kind, heap)
                for kind in ROWS[self.call] for heap in HEAPS[self.regions]]


Driven = dict[Row, int]


@dataclass
class Driver:
    emulator: Emulator
    image: str
    steps: int

    def drive(self, kind: str, heap: Heap) -> int:
        order = struct.pack("<5I", KINDS.index(kind), heap.regions, heap.kib << 10, heap.ballast,
                            self.steps if heap.regions == 1 else self.steps // 4)
        return self.emulator.run_on(self.image, order)["worst"]["instructions"]


def rows_for(processor: str) -> list[Row]:
    return [Row(processor, call, regions)
            for call in ROWS for regions in (HEAPS if call in EVERYDAY else [1])]


def drive_all(drivers: dict[str, Driver], rows: list[Row]) -> Driven:
    found = in_parallel({(subject, kind, heap): partial(drivers[subject].drive, kind, heap)
                         for row in rows for subject, kind, heap in row.searches()})
    return {row: max(found[search] for search in row.searches()) for row in rows}


def bounds_for(libraries: dict[str, Library], rows: list[Row]) -> dict[Row, int]:
    """realloc has none, and with some options no call has."""
    bounds = {}
    for row in rows:
        call = CALLS.get(row.call)
        if not call:
            continue
        try:
            paths = libraries[row.subject].program.paths(call, row.regions)
            bounds[row] = paths.length(in_instructions)
        except BoundError as error:
            progress(f"{row.subject}, {row.call}: {error}")
    return bounds


def check(driven: Driven, bounds: dict[Row, int]) -> None:
    for row, count in driven.items():
        if not 0 < count <= bounds.get(row, count):
            raise UserError(f"{row.subject}, {row.call}, regions {row.regions}: the search found "
                            f"{count} instructions, and the bound is {bounds.get(row)}")


# ---- Tables -------------------------------------------------------------------------------------


def driven_table(processors: list[str], driven: Driven, bounds: dict[Row, int]) -> str:
    def cell(row: Row) -> str:
        if row not in bounds:
            return str(driven[row])
        return f"{driven[row]}/{bounds[row]}"

    return table(["Call", "Regions", *processors],
                 ([call, regions, *(cell(Row(name, call, regions)) for name in processors)]
                  for _, call, regions in rows_for(processors[0])))


def ports_table(ports: list[str], driven: Driven) -> str:
    return table(["Through", *EVERYDAY],
                 ([f"`{port}`", *(driven[Row(port, call)] for call in EVERYDAY)] for port in ports))


def bounds_table(libraries: dict[str, Library]) -> str:
    """For one region. Each cell has alloc's figure and then free's."""
    def cells(library: Library) -> Iterator[str]:
        bounds = [library.bound(CALLS[call], 1) for call in EVERYDAY]
        columns = zip(*((*each.whole, *each.locked, each.stack) for each in bounds))
        return ("/".join(map(str, figures)) if any(figures) else "-" for figures in columns)

    return table(["Build", "Instructions", "Cycles", "Locked: instructions", "Locked: cycles",
                  "Stack"], ([name, *cells(library)] for name, library in libraries.items()))


def write_page(page: Path, made: dict[str, str], libraries: dict[str, Library],
               variants: list[list[str]]) -> None:
    plain = libraries["cortex-m3"].build
    varied = {f"cortex-m3, `{flags.strip()}`":
              Library(replace(plain, flags=[*plain.flags, *flags.split()])) for flags, in variants}
    made = made | {"bounds": bounds_table(libraries | varied)}
    page.write_text(fill_in(page.read_text("utf-8"), made), "utf-8")


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="worst", description=__doc__)
    parser.add_argument("--timeout", type=float, required=True, help="in seconds, for each search")
    parser.add_argument("--steps", type=int, required=True, help="of each search")
    parser.add_argument("--sources", nargs="+", required=True, help="the library's")
    parser.add_argument("--page", type=Path, help="rewrite the tables of this page")
    for option, fields in {"--build": "PROCESSOR PREFIX FLAGS", "--drive": "PROCESSOR QEMU IMAGE",
                           "--port": "NAME QEMU IMAGE", "--variant": "FLAGS"}.items():
        parser.add_argument(option, nargs=len(fields.split()), metavar=tuple(fields.split()),
                            action="append", default=[])
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    libraries = {name: Library(Build(name, prefix, shlex.split(flags), options.sources))
                 for name, prefix, flags in options.build}
    drivers = {name: Driver(Emulator(qemu, options.timeout), image, options.steps)
               for name, qemu, image in options.drive + options.port}
    processors, ports = ([name for name, *_ in given] for given in (options.drive, options.port))

    rows = [row for name in processors for row in rows_for(name)]
    driven = drive_all(drivers, rows + [Row(name, call) for name in ports for call in EVERYDAY])
    bounds = bounds_for(libraries, rows)
    made = {"provoked/bound": driven_table(processors, driven, bounds)}
    if ports:
        made["provoked, through the ports"] = ports_table(ports, driven)
    for title, text in made.items():
        print(f"\n{title}\n\n{text}", end="", flush=True)
    check(driven, bounds)

    if options.page:
        write_page(options.page, made, libraries, options.variant)


if __name__ == "__main__":
    run_command(main)
