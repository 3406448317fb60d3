"""Data with an identity: a numbered stream of units, handled in ranges."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import Annotated

from pydantic import Field

from fadenet_protocol.base import UNITS_PER_NAT

Count = Annotated[int, Field(ge=0, lt=2**63)]

Segment = tuple[Count, str, str, Count, Count, Count]
"""(born_slot, source, destination, stream, start, end): units `start` to `end - 1` of a stream.

A plain tuple, because millions are made. In this order, sorting puts the oldest data first.
"""

StreamKey = tuple[str, int]
"""(source, stream)."""


def to_units(nats: float) -> int:
    return round(nats * UNITS_PER_NAT)


def units_in(segments: Iterable[Segment]) -> int:
    return sum([segment[5] - segment[4] for segment in segments])


def nats_in(segments: Iterable[Segment]) -> float:
    return units_in(segments) / UNITS_PER_NAT


def coalesce(segments: Iterable[Segment]) -> list[Segment]:
    """The same data, oldest first, with touching and overlapping segments joined."""
    joined: list[Segment] = []
    head, end = None, -1
    for segment in sorted(segments):
        if segment[4] > end or segment[:4] != head:
            joined.append(segment)
            head, end = segment[:4], segment[5]
        elif segment[5] > end:
            end = segment[5]
            joined[-1] = (*joined[-1][:5], end)
    return joined


class RangeSet:
    """A set of integers, kept as sorted half-open ranges."""

    def __init__(self, ranges: Iterable[tuple[int, int]] = ()) -> None:
        self._edges: list[int] = []  # start, end, start, end, ...
        for start, end in ranges:
            self.add(start, end)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return zip(self._edges[::2], self._edges[1::2], strict=True)

    def __len__(self) -> int:
        """The number of ranges."""
        return len(self._edges) // 2

    def __sub__(self, other: "RangeSet") -> "RangeSet":
        return RangeSet(part for start, end in self for part in other.missing(start, end))

    def __and__(self, other: "RangeSet") -> "RangeSet":
        return RangeSet(part for start, end in self for part in other.present(start, end))

    @property
    def size(self) -> int:
        """The number of integers."""
        return sum(self._edges[1::2]) - sum(self._edges[::2])

    def add(self, start: int, end: int) -> None:
        if start < end and (not self._edges or self._edges[-1] < start):
            self._edges += start, end
        elif start < end:
            low, high = bisect_left(self._edges, start), bisect_right(self._edges, end)
            self._edges[low:high] = [start][low % 2 :] + [end][high % 2 :]

    def discard(self, start: int, end: int) -> None:
        if start < end:
            low, high = bisect_left(self._edges, start), bisect_right(self._edges, end)
            self._edges[low:high] = [start][: low % 2] + [end][: high % 2]

    def present(self, start: int, end: int) -> list[tuple[int, int]]:
        """The parts of [start, end) that are in the set."""
        if start >= end:
            return []
        low, high = bisect_right(self._edges, start), bisect_left(self._edges, end)
        edges = [start][: low % 2] + self._edges[low:high] + [end][: high % 2]
        return list(zip(edges[::2], edges[1::2], strict=True))

    def missing(self, start: int, end: int) -> list[tuple[int, int]]:
        """The parts of [start, end) that are not in the set."""
        if start >= end:
            return []
        low, high = bisect_right(self._edges, start), bisect_left(self._edges, end)
        edges = [start][low % 2 :] + self._edges[low:high] + [end][high % 2 :]
        return list(zip(edges[::2], edges[1::2], strict=True))

    def close_first_gap(self) -> None:
        del self._edges[1:3]
