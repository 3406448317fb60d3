"""Quantities over time, kept as sums in a bounded number of bins."""

import math
from abc import ABC, abstractmethod
from array import array
from typing import Any

import numpy as np


class Detail(ABC):
    """Data that can be given more coarsely, so that the page keeps to its size."""

    @abstractmethod
    def as_json(self, merged: int) -> Any:
        """With this many neighbouring bins taken as one."""


class Bins(Detail):
    """At most `most` spans of whole frames that cover the run. The last takes the remainder."""

    def __init__(self, slots: int, frame_slots: int, most: int) -> None:
        self.slots = slots
        self.width = frame_slots * max(math.ceil(slots / (frame_slots * most)), 1)
        self.count = max(slots // self.width, 1) if slots else 0

    def index(self, slot: int) -> int:
        return min(slot // self.width, self.count - 1)

    def as_json(self, merged: int) -> list[int]:
        """The edges."""
        return [*range(0, self.count * self.width, self.width * merged), self.slots]


class Series(Detail):
    """An amount per slot. Whatever lies past the end of the run is left out."""

    def __init__(self, bins: Bins) -> None:
        self.known_until = bins.slots
        self._bins = bins
        self._sums = array("d", bytes(8 * bins.count))

    @property
    def total(self) -> float:
        return sum(self._sums)

    def add(self, slot: int, amount: float) -> None:
        if slot < self._bins.slots:
            self._sums[self._bins.index(slot)] += amount

    def hold(self, start: int, end: int, level: float) -> None:
        """Add `level` in each slot from `start` up to `end`."""
        bins = self._bins
        end = min(end, bins.slots)
        while start < end:
            index = bins.index(start)
            stop = end if index == bins.count - 1 else min(end, (index + 1) * bins.width)
            self._sums[index] += level * (stop - start)
            start = stop

    def as_json(self, merged: int) -> list[float | None]:
        if not self._sums:
            return []
        lengths = np.diff(np.minimum(self._bins.as_json(merged), self.known_until))
        with np.errstate(all="ignore"):
            sums = np.add.reduceat(self._sums, range(0, len(self._sums), merged))
            return [rounded(mean) for mean in (sums / lengths).tolist()]


class Samples(Detail):
    """The mean of the values seen in each bin."""

    def __init__(self, bins: Bins) -> None:
        self._sum, self._count = Series(bins), Series(bins)

    def add(self, slot: int, value: float) -> None:
        self._sum.add(slot, value)
        self._count.add(slot, 1)

    def as_json(self, merged: int) -> dict[str, Any]:
        return {"sum": self._sum.as_json(merged), "count": self._count.as_json(merged)}


def rounded(value: float) -> float | None:
    """Four significant digits at any scale, in few characters. None stands for no value."""
    short = float(f"{value:.4g}")
    if not math.isfinite(short):
        return None
    return int(short) if short.is_integer() and abs(short) < 1e15 else short
