"""The benchmark's figures as tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from emulator import Figures
from pages import table
from replay import Result, Results, summarise
from trace_file import Trace

RECORDED = " †"  # ends the name of an allocator that was measured separately

# The allocators that stand in for each other, named as in mk/bench.mk and peers-shipped.tsv.
RIVALS = (("kheap's `malloc`", "newlib-nano", "newlib"),
          ("kheap's `pvPortMalloc`", f"heap_4{RECORDED}"))


@dataclass
class Footprint:
    name: str
    basic_code: int
    all_code: int
    control: dict[str, int]
    stack: dict[str, int]


# ---- Traces -------------------------------------------------------------------------------------


def summaries(results: Results, folder: str) -> dict[str, Result]:
    """Of the allocators that ran every trace in the folder, as the first one did."""
    traces = [trace for trace in next(iter(results.values())) if trace.startswith(f"{folder}/")]
    return {name: summarise([own[trace] for trace in traces])
            for name, own in results.items() if set(traces) <= set(own)}


def comparison(results: dict[str, Result]) -> str:
    return table(
        ["Allocator", "Mean", "Tight mean", "Longest malloc", "Longest free", "RAM / peak",
         "Alignment", "Flash"],
        ([name, f"{result.mean:.1f}", f"{result.tight_mean:.1f}", result.worst_malloc,
          result.worst_free, f"{result.ram_ratio:.3f}", result.alignment, result.code]
         for name, result in results.items()))


def entries(results: Results, folder: str) -> str:
    return table(["Allocator", "Mean", "Longest malloc/free", "RAM/peak", "Flash"],
                 ([name, f"{result.mean:.1f}", f"{result.worst_malloc}/{result.worst_free}",
                   f"{result.ram_ratio:.2f}", result.code]
                  for name, result in summaries(results, folder).items()))


def least_in_bold(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """The first column names the rows. Figures that are shown alike are equal."""
    least = [min(map(float, column)) for column in list(zip(*rows))[1:]]
    return [[name, *(f"**{cell}**" if float(cell) == best else cell
                     for cell, best in zip(cells, least))] for name, *cells in rows]


def among_rivals(header: Sequence[str], cells: Callable[[str], list[str]]) -> str:
    return table(["Allocator", *header], (
        row for group in RIVALS for row in least_in_bold([[name, *cells(name)] for name in group])))


def headline(results: Results) -> str:
    """For the README."""
    firmware, real = summaries(results, "firmware"), summaries(results, "real")

    def cells(name: str) -> list[str]:
        own = firmware[name]
        return [f"{own.mean:.1f}", str(max(own.worst_malloc, own.worst_free)),
                f"{own.ram_ratio:.2f}", str(own.code), f"{real[name].mean:.1f}"]

    return among_rivals(["Mean", "Longest", "RAM/peak", "Flash", "Mean, larger programs"], cells)


def other_traces(results: Results) -> str:
    sets = summaries(results, "real"), summaries(results, "patterns")
    return among_rivals(
        ["Real: mean", "longest", "RAM/peak", "Patterns: mean", "longest", "RAM/peak"],
        lambda name: [cell for own in (each[name] for each in sets) for cell in (
            f"{own.mean:.1f}", str(max(own.worst_malloc, own.worst_free)), f"{own.ram_ratio:.2f}")])


def by_trace(results: Results, traces: dict[str, Trace]) -> str:
    def cells(trace: str) -> list[str]:
        return [f"{own[trace].mean:.1f}, {own[trace].ram_ratio:.2f}" for own in results.values()]

    return table(["Trace: mean, RAM/peak", "Calls", "Peak", *results],
                 ([name, trace.calls, trace.peak, *cells(name)] for name, trace in traces.items()))


def points(results: Results) -> str:
    """For chart.gp: a row for each trace, with the mean and the RAM of each allocator."""
    names = [name for group in RIVALS for name in group]
    rows = [["trace", *(name.replace("`", "") for name in names for _ in range(2))]]
    rows += [[trace, *(str(figure) for name in names for figure in
                       (results[name][trace].mean, results[name][trace].ram_ratio))]
             for trace in results[names[0]]]
    return "".join("\t".join(row) + "\n" for row in rows)


# ---- calloc and realloc -------------------------------------------------------------------------


def bulk(ours: Figures, newlib: Figures) -> str:
    """Both have a row for each call, and a column for each size."""
    def slower(call: str) -> int:
        return sum(ours[call][size] > cost for size, cost in newlib[call].items())

    shown = "16", "128", "1024", "4096"
    return table(
        ["kheap/newlib", *shown, f"Slower, of {len(newlib['calloc'])}"],
        ([call, *(f"{ours[call][size]}/{newlib[call][size]}" for size in shown), slower(call)]
         for call in newlib))


# ---- Footprint ----------------------------------------------------------------------------------


def footprint(builds: Sequence[Footprint]) -> str:
    columns = [{"flash": each.basic_code, "flash, everything": each.all_code}
               | {f"own data, in {size}": figure for size, figure in each.control.items()}
               | {f"stack, `kheap_{call}`": figure for call, figure in each.stack.items()}
               for each in builds]
    return table(["Bytes", *(each.name for each in builds)],
                 ([title, *(column[title] for column in columns)] for title in columns[0]))
