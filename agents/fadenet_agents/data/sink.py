"""Delivery at the destination: never the same data twice, in bounded memory."""

from collections import defaultdict
from collections.abc import Iterable

from fadenet_agents.log import NodeLog
from fadenet_protocol.segments import RangeSet, Segment, StreamKey

MAX_RANGES_PER_STREAM = 4_096


class Sink:
    """Remembers what it delivered as ranges. When there are too many, it gives up the oldest gap:
    data that turns up for it later is refused, which is safer than a second delivery.

    The memory outlives a crash, since a sender that missed the last ACK sends that data again.
    """

    def __init__(self, log: NodeLog) -> None:
        self._seen: defaultdict[StreamKey, RangeSet] = defaultdict(RangeSet)
        for source, stream, ranges in log.keep("delivered", self._memory) or ():
            self._seen[source, stream] = RangeSet(ranges)

    def accept(self, segments: Iterable[Segment]) -> tuple[list[Segment], list[Segment]]:
        """Split what arrived into the data to deliver and the data to refuse."""
        fresh: list[Segment] = []
        refused: list[Segment] = []
        for segment in segments:
            start, end = segment.start, segment.end
            seen = self._seen[segment.source, segment.stream]
            missing = seen.missing(start, end)
            if missing == [(start, end)]:
                fresh.append(segment)
            else:
                fresh += [segment.part(*span) for span in missing]
                refused += [segment.part(*span) for span in RangeSet(missing).missing(start, end)]
            seen.add(start, end)
            if len(seen) > MAX_RANGES_PER_STREAM:
                seen.close_first_gap()
        return fresh, refused

    def _memory(self) -> list[tuple[str, int, list[tuple[int, int]]]]:
        return [(*key, list(seen)) for key, seen in self._seen.items()]
