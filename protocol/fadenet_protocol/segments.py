"""Data with an identity: a numbered stream of units, handled in ranges."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from fadenet_protocol.base import UNITS_PER_NAT, as_array, maker_of

Count = Annotated[int, Field(ge=0, lt=2**63)]

StreamKey = tuple[str, int]
"""(source, stream)."""


@as_array
class Segment(NamedTuple):
    """Units `start` to `end - 1` of a stream. Sorting puts the oldest data first."""

    born_slot: Count
    source: str
    destination: str
    stream: Count
    start: Count
    end: Count

    @property
    def stream_key(self) -> StreamKey:
        return self.source, self.stream

    def part(self, start: int, end: int) -> "Segment":
        born_slot, source, destination, stream, _, _ = self
        return make_segment((born_slot, source, destination, stream, start, end))


make_segment = maker_of(Segment)


def to_units(nats: float) -> int:
    return round(nats * UNITS_PER_NAT)


def units_in(segments: Iterable[Sequence[Any]]) -> int:
    """Also of the lists that stand for segments in logs."""
    sizes: list[int] = [end - start for _, _, _, _, start, end in segments]
    return sum(sizes)


def nats_in(segments: Iterable[Sequence[Any]]) -> float:
    return units_in(segments) / UNITS_PER_NAT


def for_log(segments: Iterable[Segment]) -> list[tuple[Any, ...]]:
    """Plain tuples turn into JSON several times as fast."""
    return list(map(tuple, segments))


def coalesce(segments: Iterable[Segment]) -> list[Segment]:
    """The same data, oldest first, with touching and overlapping segments joined."""
    ordered = sorted(segments)
    if len(ordered) < 2:
        return ordered
    joined: list[Segment] = []
    born_slot, source, destination, stream, start, end = first = ordered[0]
    for segment in ordered:
        born, by, to, number, low, high = segment
        if low > end or born != born_slot or by != source or number != stream or to != destination:
            joined.append(first if end == first.end else first.part(start, end))
            born_slot, source, destination, stream, start, end = first = segment
        elif high > end:
            end = high
    joined.append(first if end == first.end else first.part(start, end))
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

    def __contains__(self, number: int) -> bool:
        return bisect_right(self._edges, number) % 2 == 1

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

    def meets(self, start: int, end: int) -> bool:
        """Whether any of [start, end), which is not empty, is in the set."""
        low = bisect_right(self._edges, start)
        return low % 2 == 1 or (low < len(self._edges) and self._edges[low] < end)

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
