"""Draws a trace's use of memory over time, and the trend of a series of dumps."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import count
from statistics import median

from ..analyse.history import FEWEST_FOR_A_VERDICT, History, Point, Trend
from ..analyse.usage import Moment, Usage
from ..grammar import Chain
from ..symbols.chains import describe_chain
from ..symbols.names import Symbols
from ..words import plural
from .markup import Markup, hint, join, legend, svg, tag

WIDTH = 1100
LEFT, RIGHT, TOP, FOOT = 85, 1075, 30, 22
MOST_TICKS = 6
COLOURS = 8  # page.css has as many
OTHERS = "other callers"


def round_step(extent: int, most: int) -> int:
    steps: Iterator[int] = (digit * 10**power for power in count() for digit in (1, 2, 5))
    return next(step for step in steps if step * most >= extent)


class Frame:
    """The axes of a plot. The vertical one is widened to round numbers."""

    def __init__(self, height: int, first: int, last: int, low: int, high: int) -> None:
        self.height = height
        self.first, self.last = first, max(last, first + 1)
        self.step = round_step(high - low, MOST_TICKS - 1)
        self.low = low // self.step * self.step
        self.high = max(-(-high // self.step) * self.step, self.low + self.step)

    def x(self, value: float) -> float:
        return LEFT + (RIGHT - LEFT) * (value - self.first) / (self.last - self.first)

    def y(self, value: float) -> float:
        share = min(max((value - self.low) / (self.high - self.low), 0), 1)
        return self.height - FOOT - (self.height - FOOT - TOP) * share

    def path(self, points: Iterable[tuple[float, float]]) -> str:
        return "M" + "L".join(f"{self.x(x):.1f} {self.y(y):.1f}" for x, y in points)

    def draw(self, unit: str, *shapes: Markup) -> Markup:
        axes = [tag("text.axis", unit, x=LEFT - 30, y=self.height - 4)]
        for size in range(self.low, self.high + 1, self.step):
            axes.append(tag("line.grid", x1=LEFT, x2=RIGHT, y1=self.y(size), y2=self.y(size)))
            axes.append(tag("text.axis", f"{size:,} B", x=LEFT - 8, y=self.y(size) + 4))
        step = round_step(self.last - self.first, 2 * MOST_TICKS)
        for value in range(-(-self.first // step) * step, self.last + 1, step):
            axes.append(tag("text.tick", f"{value:,}", x=self.x(value), y=self.height - 4))
        return svg(WIDTH, self.height, *axes, *shapes)


# ---- A trace ------------------------------------------------------------------------------------


def name_bands(chains: set[Chain], symbols: Symbols) -> dict[Chain, str]:
    """A band is for one line of the user's. Spare colours go to the callers of a wrapper."""
    lines = {
        chain: [line for line in describe_chain(chain, symbols) if not line.startswith("through ")]
        for chain in chains
    }
    depths = range(1, max(map(len, lines.values()), default=1) + 1)
    kinds = {depth: len({tuple(own[:depth]) for own in lines.values()}) for depth in depths}
    fitting = max((number for number in kinds.values() if number <= COLOURS), default=0)
    enough = max(fitting, min(kinds[depths[-1]], COLOURS // 2))
    depth = next(depth for depth in depths if kinds[depth] >= enough)
    siblings = Counter(name[0] for name in {tuple(own[:depth]) for own in lines.values()})
    return {
        chain: ", ".join(own[:depth if siblings[own[0]] > 1 else 1]) for chain, own in lines.items()
    }


def split_into_bands(moments: list[Moment], symbols: Symbols) -> dict[str, list[int]]:
    """The bytes of each band at each moment. Small callers share the last band."""
    names = name_bands({chain for moment in moments for chain in moment.held}, symbols)
    bands = {name: [0] * len(moments) for name in sorted(set(names.values()))}
    for index, moment in enumerate(moments):
        for chain, (size, _) in moment.held.items():
            bands[names[chain]][index] += size
    ranked = sorted(bands, key=lambda name: -max(bands[name]))
    chosen = {name: bands[name] for name in sorted(ranked[:COLOURS], key=lambda n: -sum(bands[n]))}
    if rest := [bands[name] for name in ranked[COLOURS:]]:
        chosen[OTHERS] = [sum(sizes) for sizes in zip(*rest)]
    return chosen


def steps(calls: list[int], levels: list[int]) -> list[tuple[float, float]]:
    """A level holds from the moment before it, so that the last one has a width too."""
    return [(x, y) for *xs, y in zip([0, *calls], calls, levels) for x in xs]


def draw_marker(frame: Frame, kind: str, label: str, call: int, top: int) -> Markup:
    x = frame.x(call)
    is_left = x > LEFT + 80
    line = tag("line", x1=x, x2=x, y1=top, y2=frame.y(0))
    text = tag("text.axis" if is_left else "text", label, x=x + (-5 if is_left else 5), y=top + 10)
    return tag(f"g.marker.{kind}", line, text)


def draw_markers(frame: Frame, usage: Usage) -> Iterator[Markup]:
    """The labels have a row each. The later marker's is the upper, where no line crosses it."""
    markers = [(usage.peak().call, "at-peak", "peak")]
    if usage.first_failure:
        markers.append((usage.first_failure.moment.call, "at-failure", "first failure"))
    for row, (call, kind, label) in enumerate(sorted(markers, reverse=True)):
        yield draw_marker(frame, kind, label, call, 14 * row)


def draw_usage(usage: Usage, symbols: Symbols) -> Markup:
    moments = usage.moments()
    calls = [moment.call for moment in moments]
    frame = Frame(260, 0, usage.calls, 0, usage.peak().size)
    floor = [0] * len(moments)
    shapes, names = [], {}
    for index, (name, sizes) in enumerate(split_into_bands(moments, symbols).items()):
        ceiling = [level + size for level, size in zip(floor, sizes)]
        outline = frame.path(steps(calls, ceiling) + steps(calls, floor)[::-1])
        colour = f"band-{index}" if index < COLOURS else "control"
        description = hint(name, f"up to {plural(max(sizes), 'byte')}")
        shapes.append(tag(f"path.{colour}", description, d=outline + "z"))
        names[colour] = name
        floor = ceiling
    plot = frame.draw("call", tag("g.map", *shapes), *draw_markers(frame, usage))
    return join([plot, legend(names)])


# ---- Dumps --------------------------------------------------------------------------------------


def describe_trend(history: History, trend: Trend) -> str:
    assert history.last
    digits = 0 if abs(trend.rate) >= 100 else 1 if abs(trend.rate) >= 1 else 3
    rate = f"{abs(trend.rate):,.{digits}f} bytes a dump"
    change = f"Use {'grows' if trend.rate > 0 else 'shrinks'} by {rate}"
    if trend.is_sure and trend.rate > 0:
        free = history.last.totals.free
        left = plural(round(float(f"{free / trend.rate:.2g}")), "more dump")
        return f"{change}. At that rate, the {plural(free, 'free byte')} last for about {left}."
    if trend.is_sure:
        return f"{change}."
    if trend.rate and len(history) < FEWEST_FOR_A_VERDICT:
        return f"{change}, but {len(history)} dumps are too few to call that a trend."
    return "Use shows no steady trend."


def draw_trend_line(frame: Frame, run: list[Point], rate: float) -> Markup:
    start = median(point.totals.used - rate * point.position for point in run)
    ends = ((point.number, start + rate * point.position) for point in (run[0], run[-1]))
    return tag("path.trend", d=frame.path(ends))


def draw_trend(history: History) -> Markup:
    """The scale fits the used bytes alone, or a slow leak would not show in a large heap."""
    assert history.last
    points = sorted({*history.fullest.columns, *history.emptiest.columns, history.last})
    sizes = [point.totals.used for point in points]
    frame = Frame(180, points[0].number, points[-1].number, min(sizes), max(sizes))
    shapes = [tag("path.curve", d=frame.path((p.number, p.totals.used) for p in points))]
    names = {"used": "used bytes; the scale does not start at 0" if frame.low else "used bytes"}
    trend = history.trend()
    if trend.is_sure and trend.rate > 0 and history.has_levelled_off():
        verdict = tag("p", "Use grew at first, but not in the later half of the dumps.")
        return join([verdict, frame.draw("dump", *shapes), legend(names)])
    if trend.is_sure:
        shapes += (draw_trend_line(frame, run, trend.rate) for run in history.runs())
        names["trend"] = "trend"
    style = "p.warning" if trend.is_sure and trend.rate > 0 else "p"
    verdict = tag(style, describe_trend(history, trend))
    return join([verdict, frame.draw("dump", *shapes), legend(names)])
