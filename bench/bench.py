"""`make bench`. mk/bench.mk builds the images, and names those of the parts that are wanted."""

import argparse
import re
import subprocess
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path

import tables
from command import in_parallel, run_command
from emulator import Emulator
from footprint import Allocator, CallGraph, addresses_taken, code_bytes
from pages import fill_in
from replay import Result, Results, read_recorded, replay
from trace_file import Trace, read_trace

HERE = Path(__file__).parent
FOLDERS = "firmware", "real", "patterns"
STACK_OF = "realloc", "stats", "check", "dump_verbose"

Tables = dict[str, str]

# The tables that are not in the README go to docs/performance.md, but for these.
IN_README = "headline"
ONLY_PRINTED = "each trace", "at -O2, on the patterns"


@cache
def traces_in(*folders: str) -> dict[str, Trace]:
    return {f"{folder}/{path.name.removesuffix('.trace.xz')}": read_trace(path)
            for folder in folders for path in sorted(HERE.glob(f"traces/{folder}/*.trace.xz"))}


@cache
def replay_once(emulator: Emulator, image: str, baseline: str, trace: Trace,
                as_shipped: bool) -> Result:
    """Two parts may ask for the same."""
    return replay(emulator, Allocator.of(image, image, baseline), trace, as_shipped)


def replay_all(emulator: Emulator, rows: Iterable[list[str]], traces: dict[str, Trace],
               as_shipped: bool = True) -> Results:
    jobs = {(allocator, name): partial(replay_once, emulator, image, baseline, trace, as_shipped)
            for allocator, image, baseline in rows for name, trace in traces.items()}
    results: Results = {}
    for (allocator, name), result in in_parallel(jobs).items():
        results.setdefault(allocator, {})[name] = result
    return results


def recorded(file: str) -> Results:
    """Named without their versions."""
    results = read_recorded(HERE / file, traces_in(*FOLDERS))
    return {re.sub(r" [0-9(].*", "", name) + tables.RECORDED: own
            for name, own in results.items()}


def measure_footprint(emulator: Emulator, name: str, image: str, baseline: str, control: str,
                      objects: str) -> tables.Footprint:
    # From the sources, since the folder may still hold objects of files that are gone.
    stems = [f"{objects}/{source.name}" for source in HERE.parent.glob("kheap/*.c")]
    graph = CallGraph("".join(Path(f"{stem}.ci").read_text() for stem in stems),
                      addresses_taken(*(f"{stem}.o" for stem in stems)))
    return tables.Footprint(
        name, basic_code=Allocator.of(name, image, baseline).code,
        all_code=code_bytes(*(f"{stem}.o" for stem in stems)),
        control=emulator.run(control)["control"],
        stack={call: graph.depth(f"kheap_{call}") for call in STACK_OF})


# ---- The pages ----------------------------------------------------------------------------------


def draw_chart(results: Results) -> bytes:
    script = f"$points << END\n{tables.points(results)}END\n"
    script += (HERE / "chart.gp").read_text("utf-8")
    return subprocess.check_output(["gnuplot"], input=script.encode())


def write_pages(root: Path, made: Tables, compared: Results) -> None:
    """Nothing is written until all is ready."""
    page, readme = root / "docs/performance.md", root / "README.md"
    for_page = {name: text for name, text in made.items() if name not in (IN_README, *ONLY_PRINTED)}
    files = {page: fill_in(page.read_text("utf-8"), for_page).encode(),
             readme: fill_in(readme.read_text("utf-8"), {IN_README: made[IN_README]}).encode(),
             page.with_suffix(".svg"): draw_chart(compared)}
    for path, content in files.items():
        path.write_bytes(content)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qemu", required=True, help="the command that starts the Arm board")
    parser.add_argument("--qemu-riscv", required=True, help="and the RISC-V one")
    parser.add_argument("--timeout", type=float, required=True, help="in seconds, for each run")
    parser.add_argument("--bulk", nargs=2, metavar=("KHEAP_IMAGE", "NEWLIB_IMAGE"))
    parser.add_argument("--docs", action="store_true", help="rewrite the pages; needs every part")
    replays = dict.fromkeys(["--entry", "--compare", "--roomy", "--riscv"], "NAME IMAGE BASELINE")
    others = {"--footprint": "NAME IMAGE BASELINE CONTROL_IMAGE OBJECT_FOLDER"}
    for option, fields in (replays | others).items():
        names = tuple(fields.split())
        parser.add_argument(option, nargs=len(names), metavar=names, action="append", default=[])
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    arm, riscv = (Emulator(qemu, options.timeout) for qemu in (options.qemu, options.qemu_riscv))
    made: Tables = {}

    if compared := replay_all(arm, options.compare, traces_in(*FOLDERS)):
        compared |= recorded("peers-shipped.tsv")
        made["headline"] = tables.headline(compared)
        made["other traces"] = tables.other_traces(compared)
        made["each trace"] = tables.by_trace(compared, traces_in(*FOLDERS))
    if roomy := replay_all(arm, options.roomy, traces_in("real", "patterns"), as_shipped=False):
        roomy |= recorded("peers.tsv")
        made["at -O2"] = tables.entries(roomy, "real")
        made["at -O2, on the patterns"] = tables.entries(roomy, "patterns")
    if through := replay_all(arm, options.entry, traces_in("firmware")):
        made["entries"] = tables.entries(through, "firmware")
    if on_riscv := replay_all(riscv, options.riscv, traces_in("firmware")):
        made["rv32imac"] = tables.entries(on_riscv, "firmware")
    if options.bulk:
        made["calloc and realloc"] = tables.bulk(*map(arm.run, options.bulk))
    if footprints := [measure_footprint(arm, *row) for row in options.footprint]:
        made["footprint"] = tables.footprint(footprints)

    for title, text in made.items():
        print(f"\n{title}\n\n{text}", end="")
    if compared:
        print(f"\n{tables.RECORDED.strip()} Measured separately: see docs/performance.md.")
    if options.docs:
        write_pages(HERE.parent, made, compared)


if __name__ == "__main__":
    run_command(main)
