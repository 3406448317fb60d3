"""Delivery at the destination: never the same data twice, in bounded memory."""

from collections import defaultdict
from collections.abc import Iterable

from fadenet_protocol.segments import RangeSet, Segment, StreamKey

MAX_RANGES_PER_STREAM = 4_096


class Sink:
    """Remembers what it delivered as ranges. When there are too many, it gives up the oldest gap:
    data that turns up for it later is refused, which is safer than a second delivery."""

    def __init__(self) -> None:
        self._seen: defaultdict[StreamKey, RangeSet] = defaultdict(RangeSet)

    def accept(self, segments: Iterable[Segment]) -> tuple[list[Segment], list[Segment]]:
        """Split what arrived into the data to deliver and the data to refuse."""
        fresh: list[Segment] = []
        refused: list[Segment] = []
        for segment in segments:
            _, source, _, stream, start, end = segment
            seen = self._seen[source, stream]
            missing = seen.missing(start, end)
            if missing == [(start, end)]:
                fresh.append(segment)
            else:
                fresh += [(*segment[:4], *part) for part in missing]
                refused += [(*segment[:4], *part) for part in RangeSet(missing).missing(start, end)]
            seen.add(start, end)
            if len(seen) > MAX_RANGES_PER_STREAM:
                seen.close_first_gap()
        return fresh, refused
