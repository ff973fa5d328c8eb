"""Draws use over time: call by call from a trace, and from dump to dump."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import count
from statistics import median

from ..analyse.diagnosis import Heap
from ..analyse.growth import Growth
from ..analyse.history import Point
from ..analyse.usage import Moment, Usage
from ..parse.dumps import Totals
from ..words import plural
from .markup import Markup, hint, join, legend, svg, tag
from .palette import Palette

WIDTH = 1000
TOP, FOOT = 12, 22
MOST_TICKS = 5
WIDEST_COLUMN = 60


def round_step(extent: int, most: int) -> int:
    steps: Iterator[int] = (digit * 10**power for power in count() for digit in (1, 2, 5))
    return next(step for step in steps if step * most >= extent)


class Frame:
    """The axes of a plot. The vertical one is widened to round numbers.

    Shapes stretch with the page. Text stands outside them, so that it keeps its size.
    """

    def __init__(
        self, height: int, first: float, last: float, low: int, high: int, top: int = TOP
    ) -> None:
        self.height, self.top = height, top
        self.first, self.last = first, max(last, first + 1)
        self.step = round_step(high - low, MOST_TICKS)
        self.low = low // self.step * self.step
        self.high = max(-(-high // self.step) * self.step, self.low + self.step)

    def x(self, value: float) -> float:
        return WIDTH * (value - self.first) / (self.last - self.first)

    def percent(self, value: float) -> str:
        return f"{100 * self.x(value) / WIDTH:.2f}%"

    def y(self, value: float) -> float:
        share = min(max((value - self.low) / (self.high - self.low), 0), 1)
        return self.height - FOOT - (self.height - FOOT - self.top) * share

    def path(self, points: Iterable[tuple[float, float]]) -> str:
        return "M" + "L".join(f"{self.x(x):.1f} {self.y(y):.1f}" for x, y in points)

    def draw(self, unit: str, shapes: list[Markup], labels: Iterable[Markup] = ()) -> Markup:
        axes = [tag("text.axis", unit, x=-22, y=self.height - 4)]
        for size in range(self.low, self.high + 1, self.step):
            axes.append(tag("line.grid", x1=0, x2="100%", y1=self.y(size), y2=self.y(size)))
            axes.append(tag("text.axis", f"{size:,}", x=-8, y=self.y(size) + 4))
        step = round_step(int(self.last - self.first), MOST_TICKS)
        for value in range(int(-(-self.first // step) * step), int(self.last) + 1, step):
            axes.append(tag("text.tick", f"{value:,}", x=self.percent(value), y=self.height - 4))
        parts = *axes, svg(WIDTH, self.height, *shapes), *labels
        return tag("div.plot", tag("svg", *parts, width="100%", height=self.height))


# ---- A trace ------------------------------------------------------------------------------------


def split_into_bands(moments: list[Moment], palette: Palette) -> dict[str, list[int]]:
    """The bytes of each colour at each moment."""
    bands = {colour: [0] * len(moments) for colour in palette.callers}
    for index, moment in enumerate(moments):
        for chain, (size, _) in moment.held.items():
            bands[palette.of_caller(chain)][index] += size
    return {colour: sizes for colour, sizes in bands.items() if any(sizes)}


def steps(calls: list[int], levels: list[int]) -> list[tuple[float, float]]:
    """A level holds from the moment before it, so that the last one has a width too."""
    return [(x, y) for *xs, y in zip([0, *calls], calls, levels) for x in xs]


def draw_marker(frame: Frame, kind: str, label: str, call: int, top: int) -> Markup:
    x, is_left = frame.percent(call), frame.x(call) > WIDTH / 2
    line = tag("line", x1=x, x2=x, y1=top, y2=frame.y(0))
    text = tag("text.axis" if is_left else "text", label, x=x, dx=-5 if is_left else 5, y=top + 10)
    return tag(f"g.marker.{kind}", line, text)


def draw_markers(frame: Frame, usage: Usage) -> Iterator[Markup]:
    markers = [(usage.peak().call, "at-peak", "peak")]
    if usage.first_failure:
        markers.append((usage.first_failure.moment.call, "at-failure", "first failure"))
    for row, (call, kind, label) in enumerate(sorted(markers, reverse=True)):
        yield draw_marker(frame, kind, label, call, 14 * row)


def draw_usage(usage: Usage, palette: Palette) -> Markup:
    moments = usage.moments()
    calls = [moment.call for moment in moments]
    frame = Frame(240, 0, usage.calls, 0, usage.peak().size, top=30)
    floor = [0] * len(moments)
    shapes, names = [], {}
    for colour, sizes in split_into_bands(moments, palette).items():
        ceiling = [level + size for level, size in zip(floor, sizes)]
        outline = frame.path(steps(calls, ceiling) + steps(calls, floor)[::-1])
        name = names[f"{colour}.key"] = palette.callers[colour]
        description = hint(name, f"up to {plural(max(sizes), 'byte')}")
        shapes.append(tag(f"path.{colour}.key", description, d=outline + "z"))
        floor = ceiling
    plot = frame.draw("call", [tag("g.map", *shapes)], draw_markers(frame, usage))
    return join([plot, legend(names)])


# ---- Dumps --------------------------------------------------------------------------------------


def draw_trend_line(frame: Frame, curve: dict[Point, int], growth: Growth, rate: float) -> Markup:
    first, last = growth.amounts[0].position, growth.amounts[-1].position
    span = [point for point in curve if first <= point.position <= last]
    start = median(curve[point] - rate * point.position for point in span)
    ends = ((point.number, start + rate * point.position) for point in (span[0], span[-1]))
    return tag("path.trend", d=frame.path(ends))


def draw_curve(title: str, curve: dict[Point, int], growth: Growth | None, rate: float) -> Markup:
    """The scale fits the curve alone, or a slow leak would not show in a large heap."""
    numbers = [point.number for point in curve]
    frame = Frame(150, numbers[0], numbers[-1], min(curve.values()), max(curve.values()))
    shapes = [tag("path.curve", d=frame.path(zip(numbers, curve.values())))]
    if growth and rate > 0:
        shapes.append(draw_trend_line(frame, curve, growth, rate))
    return tag("div", tag("h3", title), frame.draw("dump", shapes))


def draw_curves(heap: Heap) -> Iterator[Markup]:
    history = heap.history
    assert history.last
    points = sorted({*history.fullest.columns, *history.emptiest.columns, history.last})
    growth = heap.growth if heap.growth and heap.growth.is_sure else None
    rates = (growth.bytes_rate, growth.blocks_rate) if growth else (0, 0)
    yield draw_curve("Used bytes", {p: p.totals.used for p in points}, growth, rates[0])
    yield draw_curve("Live blocks", {p: p.totals.used_blocks for p in points}, growth, rates[1])
    for (name, *_), growth in heap.budgets:
        if growth:
            curve = {p: each.live for p in points for each in p.budgets if each.name == name}
            yield draw_curve(f"Live bytes of budget {name}", curve, growth, growth.bytes_rate)


def describe_point(point: Point) -> Markup:
    totals = point.totals
    return hint(
        f"dump {point.number:,}",
        f"used {totals.used:,} in {plural(totals.used_blocks, 'block')}",
        f"overhead {totals.overhead:,}",
        f"free {totals.free:,}, largest {totals.largest_free:,}",
        f"peak {totals.peak:,}",
        f"failures {totals.failures:,}, errors {totals.errors:,}",
    )


def stack_of(totals: Totals) -> dict[str, int]:
    largest = min(totals.largest_free, totals.free)
    return {
        "used": totals.used,
        "control": totals.overhead,
        "scattered": totals.free - largest,
        "free": largest,
    }


def draw_column(point: Point, frame: Frame, x: float, width: float) -> Markup:
    shapes = [describe_point(point)]
    level = 0
    for kind, size in stack_of(point.totals).items():
        top = frame.y(level + size)
        shapes.append(tag(f"rect.{kind}", x=x, y=top, width=width, height=frame.y(level) - top))
        level += size
    shapes.append(tag("rect.peak", x=x, y=frame.y(point.totals.peak) - 1, width=width, height=2))
    return tag("g.column", *shapes)


def draw_whole_heap(heap: Heap, linked: set[int]) -> Markup:
    """`linked` are the dumps that the map can show."""
    columns = heap.history.fullest.columns
    first, last = columns[0].number, columns[-1].number
    gap = (last - first) / max(len(columns) - 1, 1) or 1
    frame = Frame(170, first - gap / 2, last + gap / 2, 0, max(p.totals.total for p in columns))
    pitch = WIDTH / len(columns)
    width = min(pitch * 0.85, WIDEST_COLUMN) if pitch > 8 else pitch
    shapes = []
    for index, point in enumerate(columns):
        x = frame.x(point.number) if pitch > 8 else (index + 0.5) * pitch
        column = draw_column(point, frame, x - width / 2, width)
        is_linked = point.number in linked
        shapes.append(tag("a", column, href=f"#dump-{point.number}") if is_linked else column)
    names = {
        "used": "used",
        "control": "overhead",
        "scattered": "free, in smaller pieces",
        "free": "free, in the largest piece",
        "peak": "peak",
    }
    return join([frame.draw("dump", shapes), legend(names)])
