"""The benchmark's figures as tables."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from emulator import Figures
from pages import table
from replay import Result, Results, summarise
from trace_file import Trace

KHEAP = "kheap default"
NEWLIB_MALLOC = "malloc of newlib"
HEADLINE_PEERS = {"FreeRTOS heap_5": "FreeRTOS", "o1heap": "o1heap",
                  "TLSF, Espressif's": "TLSF, Espressif", "newlib-nano": "newlib-nano"}
RECORDED = " †"  # ends the name of an allocator that was measured separately


@dataclass
class Footprint:
    name: str
    processor: str
    flags: str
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


def best_other(results: Results, trace: str, measure: Callable[[Result], float],
               digits: int) -> str:
    """Among the allocators that align as kheap does. It is bold where it beats kheap."""
    ours = results[KHEAP][trace]
    best, name = min((measure(own[trace]), name) for name, own in results.items()
                     if not name.startswith("kheap") and trace in own and own[trace].alignment >= 8)
    text = f"{best:.{digits}f}, {re.sub(r' [0-9(].*[)]', '', name)}"
    return f"**{text}**" if best < measure(ours) else text


def by_trace(results: Results, traces: dict[str, Trace]) -> str:
    return table(
        ["Trace", "Calls", "Peak", "Mean", "Best other", "RAM / peak", "Best other"],
        ([name, traces[name].calls, traces[name].peak,
          f"{ours.mean:.1f}", best_other(results, name, lambda result: result.mean, 1),
          f"{ours.ram_ratio:.3f}", best_other(results, name, lambda result: result.ram_ratio, 3)]
         for name, ours in results[KHEAP].items()))


def entries(results: dict[str, Result]) -> str:
    return table(["Entry", "Mean", "Longest malloc", "Longest free", "Flash"],
                 ([name, f"{result.mean:.1f}", result.worst_malloc, result.worst_free, result.code]
                  for name, result in results.items()))


def headline(through: dict[str, Result], real: dict[str, Result], driven: dict[str, str]) -> str:
    """For the README. A libc's heap is kheap_alloc's, so it needs the same RAM."""
    def row(name: str, result: Result, worst: str, ram_ratio: float) -> list[object]:
        return [name, f"{result.mean:.1f}", worst, f"{ram_ratio:.3f}", result.code]

    def ours(entry: str, worst: str, ram_of: Result) -> list[object]:
        return row(f"**kheap**, through `{entry}`", through[entry], worst, ram_of.ram_ratio)

    def peer(name: str, result: Result, ram_of: Result) -> list[object]:
        seen = f"at least {result.worst_malloc} / {result.worst_free}"
        return row(name, result, seen, ram_of.ram_ratio)

    def recorded(start: str) -> Result:
        return next(result for name, result in real.items() if name.startswith(start))

    return table(
        ["Allocator", "Mean instructions a call", "Worst malloc / free", "RAM / peak", "Flash"],
        [ours("malloc", driven["malloc"], real[KHEAP]),
         ours("pvPortMalloc", driven["pvPortMalloc"], through["pvPortMalloc"]),
         ours("kheap_alloc", driven["cortex-m3"], real[KHEAP]),
         peer("newlib's `malloc`", through[NEWLIB_MALLOC], real["newlib"]),
         *(peer(name, recorded(start), recorded(start)) for name, start in HEADLINE_PEERS.items())])


# ---- calloc and realloc -------------------------------------------------------------------------


def bulk(ours: Figures, newlib: Figures) -> str:
    """Both have a row for each call, and a column for each size."""
    def slower(call: str) -> int:
        return sum(ours[call][size] > cost for size, cost in newlib[call].items())

    sizes = list(newlib["calloc"])
    shown = [size for size in sizes if int(size).bit_count() == 1]
    return table(
        ["Call", *shown, f"Slower, of {len(sizes)} sizes"],
        ([f"{call}, {name}", *(figures[call][size] for size in shown),
          slower(call) if figures is ours else "-"]
         for call in newlib for name, figures in (("kheap", ours), ("newlib", newlib))))


# ---- Footprint ----------------------------------------------------------------------------------


def flash(footprints: Sequence[Footprint]) -> str:
    return table(["Configuration", "Cortex-", "Flags after `-O2`", "Four calls", "Everything"],
                 ([each.name, each.processor, f"`{each.flags}`" if each.flags else "",
                   each.basic_code, each.all_code] for each in footprints))


def without_repeats(rows: Iterable[tuple[str, dict[str, int]]]) -> Iterable[Sequence[object]]:
    """Configurations with the same figures share a row."""
    names: dict[tuple[int, ...], list[str]] = {}
    for name, figures in rows:
        names.setdefault(tuple(figures.values()), []).append(name)
    return ([", ".join(dict.fromkeys(group)), *figures] for figures, group in names.items())


def control(footprints: Sequence[Footprint]) -> str:
    """Neither the processor nor the optimiser changes it."""
    return table(["Configuration", *footprints[0].control], without_repeats(
        (each.name.removesuffix("-Os"), each.control) for each in footprints))


def stack(footprints: Sequence[Footprint]) -> str:
    return table(["Configuration", "Cortex-", *footprints[0].stack],
                 ([each.name, each.processor, *each.stack.values()]
                  for each in footprints if each.stack))
