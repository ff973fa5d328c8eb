"""The search for a size of heap that is safe to advise.

A trace that fits one size may fail in a larger one, since every block then lands elsewhere. With
aligned requests it may also fail at another address, and the next link moves the heap. Failures
only thin out as the size grows. So the search looks for the last one, and advises a size above it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from .trace import LARGEST_REGION

# Whether the trace fits, given the size and how far the heap is moved.
Fits = Callable[[int, int], bool]

# A long trace gets fewer trials, so that a round of them replays about this many calls.
CALLS_TO_REPLAY = 60_000_000
LEAST_TRIALS, MOST_TRIALS = 12, 4000
REACH = 0.25  # of a size: how far above it a round goes

# The multiples of these, taken modulo 1, spread evenly: each alone, and both as points in a square.
SIZE_STEP, ADDRESS_STEP = 0.7548776662, 0.5698402910


@dataclass
class Advice:
    size: int
    last_failure: int  # the largest size that failed, at any address
    trials: int  # of larger sizes, which all fit
    largest: int
    addresses: int  # at which the size itself was tried
    of_addresses: int


class Search:
    def __init__(self, fits: Fits, calls: int, alignment: int, period: int) -> None:
        """`alignment` is the heap's. Moving it by `period` changes nothing."""
        self.replay = fits
        self.alignment = alignment
        self.period = period
        self.trials = min(max(LEAST_TRIALS, CALLS_TO_REPLAY // calls), MOST_TRIALS)
        self.all_addresses = period // alignment
        self.addresses = min(self.trials, self.all_addresses)
        self.known: dict[tuple[int, int], bool] = {}

    def fits(self, size: int, shift: int = 0) -> bool:
        if (size, shift) not in self.known:
            self.known[size, shift] = self.replay(size, shift)
        return self.known[size, shift]

    def aligned(self, size: float) -> int:
        return min(int(size) // self.alignment * self.alignment, LARGEST_REGION)

    def bisect(self, too_small: int) -> tuple[int, int] | None:
        """A size that fails at the device's address, and one just above it that fits."""
        too_small = self.aligned(too_small)
        enough = self.aligned(1.5 * too_small + 4096)
        while not self.fits(enough):
            if enough == LARGEST_REGION:
                return None
            too_small, enough = enough, self.aligned(2 * enough)
        while enough - too_small > max(self.alignment, enough // (20 * self.trials)):
            middle = self.aligned((too_small + enough) / 2)
            too_small, enough = (too_small, middle) if self.fits(middle) else (middle, enough)
        return too_small, enough

    def larger_sizes(self, failure: int) -> Iterator[tuple[int, int]]:
        """Sizes with addresses. They lie densest just above the failure, where another is
        likeliest, and come in a scattered order, so that a high failure is met early."""
        for number in range(1, self.trials + 1):
            above = REACH * failure * (number * SIZE_STEP % 1) ** 2
            address = int(number * ADDRESS_STEP % 1 * self.all_addresses)
            yield self.aligned(failure + self.alignment + above), address * self.alignment

    def every_address(self, size: int) -> Iterator[tuple[int, int]]:
        for number in range(self.addresses):
            yield size, number * self.all_addresses // self.addresses * self.alignment

    def margin(self, spread: int) -> int:
        """The wider the band in which sizes fit by luck, the further a rare failure may lie beyond
        it. An address that goes untried can cost one more alignment."""
        return spread // 4 + (self.period if self.addresses < self.all_addresses else 0)

    def advise(self, failure: int, lucky: int, spare: int) -> Advice | None:
        """Goes on from what `bisect` gave. The size has at least `spare` bytes that no trial
        needed."""
        while failure < LARGEST_REGION:
            least = max(failure + self.alignment, lucky)
            size = self.aligned(least + self.margin(least - lucky) + spare)
            larger = dict.fromkeys(self.larger_sizes(failure))
            trials = (*larger, *self.every_address(size))
            higher = next((trial[0] for trial in trials if not self.fits(*trial)), None)
            if higher is None:
                largest = max(trials)[0]
                return Advice(size, failure, len(larger), largest, self.addresses,
                              self.all_addresses)
            failure = higher
        return None
