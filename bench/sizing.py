"""`make bench TRACE=FILE`: what `kheap-view FILE --size` says, and then the C libraries on the same
calls. mk/sizing.mk names the images."""

import argparse
import os
import shlex
from pathlib import Path

import tables
from command import UserError, progress, run_command
from emulator import Emulator, RunError
from footprint import Allocator
from replay import board_has_room_for, replay
from trace_file import Trace, read_trace

from kheap_view.sizing.advice import advise, describe
from kheap_view.sizing.trace import SizingError


def compare(emulator: Emulator, allocators: list[Allocator], trace: Trace) -> None:
    if not board_has_room_for(trace):
        print("\nThe libcs are not compared on this trace: it does not suit the emulated board.")
        return
    plainly = ", in one region, without alignments and failed requests" if trace.details else ""
    print(f"\nFor comparison, on a Cortex-M3{plainly}:\n", flush=True)
    results = {}
    for allocator in allocators:
        progress(f"replaying with {allocator.name}")
        try:
            results[allocator.name] = replay(emulator, allocator, trace)
        except RunError as error:
            print(f"{allocator.name}: {error}")
    if results:
        print(tables.comparison(results), end="")


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="sizing", description=__doc__)
    parser.add_argument("--trace", type=Path, required=True)
    parser.add_argument("--name", required=True, help="of kheap's configuration")
    parser.add_argument("--flags", type=shlex.split, default=[], help="its compiler flags")
    parser.add_argument("--qemu", required=True, help="the command that starts the board")
    parser.add_argument("--timeout", type=float, required=True, help="in seconds, for each run")
    parser.add_argument("--compare", nargs=3, metavar=("NAME", "IMAGE", "BASELINE"),
                        action="append", default=[])
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    path = Path(os.path.expanduser(options.trace))
    trace = read_trace(path, progress)
    definitions = [flag[2:] for flag in options.flags if flag.startswith("-D")]
    try:
        advice = advise(trace, definitions, progress, f"kheap {options.name}")
    except SizingError as error:
        raise UserError(f"{path}: {error}") from None
    print(*advice, *describe(str(path), trace), sep="\n", flush=True)
    if options.compare:
        emulator = Emulator(options.qemu, options.timeout)
        compare(emulator, [Allocator.of(*row) for row in options.compare], trace)


if __name__ == "__main__":
    run_command(main)
