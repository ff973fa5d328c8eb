"""Keeps the outline of a series of any length in bounded memory."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")

MOST_COLUMNS = 240


class Series(Generic[Item]):
    """Each column stands for `stride` neighbours, and holds the first that ranks highest."""

    def __init__(self, rank: Callable[[Item], int]) -> None:
        self.rank = rank
        self.columns: list[Item] = []
        self.stride = 1
        self.count = 0

    def add(self, item: Item, weight: int = 1) -> None:
        """An item may stand for several, up to the end of its column."""
        if self.count % self.stride:
            self.columns[-1] = max(self.columns[-1], item, key=self.rank)
        else:
            self.columns.append(item)
        self.count += weight
        if self.count == self.stride * MOST_COLUMNS:
            pairs = zip(self.columns[::2], self.columns[1::2])
            self.columns = [max(pair, key=self.rank) for pair in pairs]
            self.stride *= 2
