"""`make bench`. mk/bench.mk builds the images, and names those of the parts that are wanted."""

import argparse
import json
import subprocess
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path

import tables
from command import in_parallel, run_command
from emulator import Emulator, RunError
from footprint import Allocator, CallGraph, code_bytes
from pages import fill_in
from replay import Result, Results, read_recorded, replay, replay_linked
from trace_file import Trace, read_trace

HERE = Path(__file__).parent
FOLDERS = "real", "patterns"
STACK_OF = "alloc", "free", "realloc", "stats", "check", "dump_verbose"
STACK_IN = "default", "default-Os", "debug"
ADAPTER_INSTRUCTIONS = 4  # in bench_malloc and bench_free of adapters/forward.h

Replay = Callable[[Trace], Result]
Tables = dict[str, str]

# What `python -m worst --json` writes: by subject, then call, then "driven" or "bound".
Worst = dict[str, dict[str, dict[str, int]]]


@cache
def traces_in(folder: str) -> dict[str, Trace]:
    return {f"{folder}/{path.name.removesuffix('.trace.xz')}": read_trace(path)
            for path in sorted(HERE.glob(f"traces/{folder}/*.trace.xz"))}


def all_traces() -> dict[str, Trace]:
    return {name: trace for folder in FOLDERS for name, trace in traces_in(folder).items()}


def replay_all(replays: dict[str, Replay], traces: dict[str, Trace]) -> Results:
    jobs = {(allocator, name): partial(run, trace)
            for allocator, run in replays.items() for name, trace in traces.items()}
    results: Results = {}
    for (allocator, name), result in in_parallel(jobs).items():
        results.setdefault(allocator, {})[name] = result
    return results


# ---- The parts ----------------------------------------------------------------------------------


def measure_entries(emulator: Emulator, rows: Iterable[list[str]]) -> Results:
    ways: dict[str, Callable[[Emulator, Allocator, Trace], Result]] = {
        "roomy": partial(replay, find_tight=False), "tight": replay, "linked": replay_linked}
    replays: dict[str, Replay] = {name: partial(ways[way], emulator, Allocator.of(name, *images))
                                  for name, way, *images in rows}
    return replay_all(replays, traces_in("real"))


def compare(emulator: Emulator, rows: Iterable[list[str]], traces: dict[str, Trace]) -> Results:
    allocators = (Allocator.of(*row) for row in rows)
    return replay_all({each.name: partial(replay, emulator, each) for each in allocators}, traces)


def recorded_peers() -> Results:
    recorded = read_recorded(HERE / "peers.tsv", all_traces())
    return {name + tables.RECORDED: results for name, results in recorded.items()}


def measure_footprint(emulator: Emulator, name: str, processor: str, flags: str, image: str,
                      baseline: str, control: str, objects: str) -> tables.Footprint:
    # From the sources, since the folder may still hold objects of files that are gone.
    stems = [f"{objects}/{source.name}" for source in HERE.parent.glob("kheap/*.c")]
    graph = CallGraph("".join(Path(f"{stem}.ci").read_text() for stem in stems))
    return tables.Footprint(
        name, processor, flags.strip(),
        basic_code=Allocator.of(name, image, baseline).code,
        all_code=code_bytes(*(f"{stem}.o" for stem in stems)),
        control=emulator.run(control)["control"],
        stack={call: graph.depth(f"kheap_{call}") for call in STACK_OF if name in STACK_IN})


def check_bounds(worst: Worst, results: Results) -> None:
    for trace, result in results[tables.KHEAP].items():
        for call, seen in ("alloc", result.worst_malloc), ("free", result.worst_free):
            own, bound = seen - ADAPTER_INSTRUCTIONS, worst["cortex-m3"][call]["bound"]
            if own > bound:
                raise RunError(f"one {call} of {trace} takes {own} instructions, which is more "
                               f"than the computed bound of {bound}")


# ---- The pages ----------------------------------------------------------------------------------


def draw_chart(points: dict[str, Result]) -> bytes:
    rows = "".join(f"{name}\t{point.ram_ratio:.3f}\t{point.mean:.1f}\n"
                   for name, point in points.items())
    script = f"$points << END\n{rows}END\n{(HERE / 'chart.gp').read_text('utf-8')}"
    return subprocess.check_output(["gnuplot"], input=script.encode())


def write_pages(root: Path, made: Tables, through: Results, compared: Results,
                worst: Worst) -> None:
    """Nothing is written until all is ready."""
    real = tables.summaries(compared, "real")
    page, readme = root / "docs/performance.md", root / "README.md"
    files = {page: fill_in(page.read_text("utf-8"), made).encode(),
             page.with_suffix(".svg"): draw_chart(real)}
    if "<!-- headline -->" in (text := readme.read_text("utf-8")):
        driven = {name: f"{calls['alloc']['driven']} / {calls['free']['driven']}"
                  for name, calls in worst.items()}
        headline = tables.headline(tables.summaries(through, "real"), real, driven)
        files[readme] = fill_in(text, {"headline": headline}).encode()
    for path, content in files.items():
        path.write_bytes(content)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qemu", required=True, help="the command that starts the Arm board")
    parser.add_argument("--qemu-riscv", required=True, help="and the RISC-V one")
    parser.add_argument("--timeout", type=float, required=True, help="in seconds, for each run")
    parser.add_argument("--bulk", nargs=2, metavar=("KHEAP_IMAGE", "NEWLIB_IMAGE"))
    parser.add_argument("--docs", type=Path, metavar="WORST_JSON",
                        help="rewrite the pages; needs every part")
    for option, fields in {
        "--entry": "NAME WAY IMAGE BASELINE",
        "--compare": "NAME IMAGE BASELINE",
        "--riscv": "NAME IMAGE BASELINE",
        "--footprint": "NAME PROCESSOR FLAGS IMAGE BASELINE CONTROL_IMAGE OBJECT_FOLDER",
    }.items():
        names = tuple(fields.split())
        parser.add_argument(option, nargs=len(names), metavar=names, action="append", default=[])
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    arm, riscv = (Emulator(qemu, options.timeout) for qemu in (options.qemu, options.qemu_riscv))
    made: Tables = {}

    if through := measure_entries(arm, options.entry):
        made["entries"] = tables.entries(tables.summaries(through, "real"))
    if options.bulk:
        made["calloc and realloc"] = tables.bulk(*map(arm.run, options.bulk))
    if compared := compare(arm, options.compare, all_traces()):
        compared |= recorded_peers()
        for folder in FOLDERS:
            made[f"{folder} traces"] = tables.comparison(tables.summaries(compared, folder))
        made["each trace"] = tables.by_trace(compared, all_traces())
    if on_riscv := compare(riscv, options.riscv, traces_in("real")):
        made["rv32imac"] = tables.comparison(tables.summaries(on_riscv, "real"))
    if footprints := [measure_footprint(arm, *row) for row in options.footprint]:
        made["flash"] = tables.flash(footprints)
        made["control bytes"] = tables.control(footprints)
        made["stack"] = tables.stack(footprints)

    for title, text in made.items():
        print(f"\n{title}\n\n{text}", end="")
    if compared:
        print(f"\n{tables.RECORDED.strip()} Measured separately: see docs/performance.md.")
    if options.docs:
        worst: Worst = json.loads(options.docs.read_text())
        check_bounds(worst, compared)
        write_pages(HERE.parent, made, through, compared, worst)


if __name__ == "__main__":
    run_command(main)
