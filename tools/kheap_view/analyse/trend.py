"""Decides whether a series of measurements grows, as a leak makes it do, and how fast.

A healthy heap wanders: caches fill and drain, and one dump is much like the one before. Tests that
take the measurements for independent call that a trend. So the rise is weighed against the noise
around it, and that noise counts for more, the slower it changes.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from math import sqrt
from statistics import fmean, median
from typing import NamedTuple

Point = tuple[float, float]  # a position, and the measurement there

FEWEST_FOR_A_VERDICT = 6
FEWEST_FOR_A_LATE_START = 10
MOST_PARTS = 24

# These were set on simulated programs, like those of tests/view/test_growth.py.
SURE = 4  # standard errors
FEWEST_STEPS = 7  # of a series that never falls
BURST = 2  # times the usual noise; what lies further out counts as that much
HIDDEN_CORRELATION = 9  # over the number of parts: a few of them look less alike than they are
MOST_CORRELATION = 0.97
MOSTLY = 0.8  # the share of pairs that rise, less that of those that fall
SLOWER = 0.6  # of the rate: growth that falls below this is dying down


class Trend(NamedTuple):
    rate: float
    is_sure: bool  # that it grows
    start: int = 0  # the index of the point from which the rate holds
    has_risen: bool = False  # though not surely without end
    has_levelled_off: bool = False


class Fit(NamedTuple):
    rate: float
    error: float  # of the rate, if the noise were independent
    is_clear: bool


def levels(points: Sequence[Point]) -> list[Point]:
    """The middle of each part of a long series."""
    count = min(len(points), MOST_PARTS)
    parts = (points[len(points) * n // count:len(points) * (n + 1) // count] for n in range(count))
    return [(median(x for x, _ in part), median(y for _, y in part)) for part in parts]


def slope(points: Sequence[Point]) -> float:
    """The median of all pairs (Theil-Sen). Start-up does not tilt it."""
    pairs = combinations(points, 2)
    return median([(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairs if x1 != x0] or [0])


def noise_around(points: Sequence[Point], rate: float) -> list[float]:
    offsets = [y - rate * x for x, y in points]
    middle = median(offsets)
    limit = BURST * sorted(abs(offset - middle) for offset in offsets)[len(points) * 3 // 4]
    clipped = [min(max(offset - middle, -limit), limit) for offset in offsets]
    mean = fmean(clipped)
    return [each - mean for each in clipped]


def only_climbs(points: Sequence[Point]) -> bool:
    steps = [y1 - y0 for (_, y0), (_, y1) in zip(points, points[1:]) if y1 != y0]
    return len(steps) >= FEWEST_STEPS and min(steps) > 0


def mostly_climbs(points: Sequence[Point]) -> bool:
    steps = [(y1 > y0) - (y1 < y0) for (_, y0), (_, y1) in combinations(points, 2)]
    return len(points) >= FEWEST_FOR_A_VERDICT and fmean(steps) > MOSTLY


def fit(series: Sequence[Point]) -> Fit:
    points = levels(series)
    count, rate = len(points), slope(points)
    if count < 3:
        return Fit(rate, 0, False)
    noise = noise_around(points, rate)
    power = sum(each * each for each in noise)
    centre = fmean(x for x, _ in points)
    error = sqrt(power / (count - 2) / sum((x - centre) ** 2 for x, _ in points))
    correlation = sum(a * b for a, b in zip(noise, noise[1:])) / (power or 1)
    correlation = min(max(correlation + HIDDEN_CORRELATION / count, 0), MOST_CORRELATION)
    is_clear = rate > SURE * error * sqrt((1 + correlation) / (1 - correlation))
    return Fit(rate, error, is_clear or rate > 0 and only_climbs(points))


def dies_down(points: Sequence[Point], rate: float) -> bool:
    later = fit(points[len(points) // 2:])
    return later.rate < rate / 4 or later.rate + later.error < rate * SLOWER


def grows_from(points: Sequence[Point], start: int) -> Trend | None:
    """For a leak that starts late, or goes on after a cache has filled. The last tooth of a saw
    rises too, but no higher than those before it."""
    before, rest = points[:start], points[start:]
    if len(rest) < FEWEST_FOR_A_LATE_START or not (later := fit(rest)).is_clear:
        return None
    is_higher = median(y for _, y in rest) > max(y for _, y in levels(before))
    if is_higher and not dies_down(rest, fit(rest[:len(rest) // 2]).rate):
        return Trend(later.rate, True, start)
    return None


def judge(points: Sequence[Point]) -> Trend:
    """The positions must rise."""
    if len({y for _, y in points}) < 2:
        return Trend(0, False)
    whole = fit(points)
    if points[-1][1] <= median(y for _, y in points[:len(points) // 4 + 1]):  # all was given back
        return Trend(whole.rate, False)
    has_grown = whole.is_clear and len(points) >= FEWEST_FOR_A_VERDICT
    if has_grown and not dies_down(points, whole.rate):
        return Trend(whole.rate, True)
    late = grows_from(points, len(points) // 2) or grows_from(points, len(points) * 3 // 4)
    if late or not (has_grown or mostly_climbs(levels(points))):
        return late or Trend(whole.rate, False)
    is_flat = fit(points[len(points) // 2:]).rate < whole.rate / 4
    return Trend(whole.rate, False, has_risen=True, has_levelled_off=is_flat)
