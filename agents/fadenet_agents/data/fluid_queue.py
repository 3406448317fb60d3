"""The fluid data for one destination, oldest first."""

from bisect import bisect_left

from fadenet_protocol.segments import RangeSet, Segment, coalesce, units_in

MAX_SEGMENTS = 2_048
"""Beyond this a queue joins data of different ages, so that a flow with no path stays small."""


class FluidQueue:
    """Holds each unit once: a second copy that arrives by another route merges with the first."""

    def __init__(self) -> None:
        self.segments: list[Segment] = []
        self.units = 0
        self._compact_above = MAX_SEGMENTS

    def __bool__(self) -> bool:
        return bool(self.segments)

    @property
    def oldest_born_at(self) -> float:
        return self.segments[0].born_slot

    def add(self, segment: Segment) -> None:
        segments = self.segments
        born_slot, source, destination, stream, start, end = segment
        low = bisect_left(segments, (born_slot, source, destination, stream, start))
        high = bisect_left(segments, (born_slot, source, destination, stream, end + 1), low)
        if low and (before := segments[low - 1]).end >= start and before.born_slot == born_slot:
            low -= before.stream_key == (source, stream)
        if low == high:
            segments.insert(low, segment)
            self.units += end - start
        else:
            touching = segments[low:high]
            start, end = min(start, touching[0].start), max(end, touching[-1].end)
            segments[low:high] = [segment.part(start, end)]
            self.units += end - start - units_in(touching)
        if len(segments) > self._compact_above:
            self._compact()

    def take(self, units: int) -> list[Segment]:
        """Remove up to this much of the oldest data."""
        taken: list[Segment] = []
        room = units
        for segment in self.segments:
            size = segment.end - segment.start
            if size > room:
                break
            taken.append(segment)
            room -= size
        del self.segments[: len(taken)]
        if room and self.segments:
            head = self.segments[0]
            taken.append(head.part(head.start, head.start + room))
            self.segments[0] = head.part(head.start + room, head.end)
            room = 0
        self.units -= units - room
        return taken

    def take_newest(self, units: int) -> Segment:
        """Up to this much, from one segment."""
        tail = self.segments.pop()
        cut = max(tail.end - units, tail.start)
        if tail.start < cut:
            self.segments.append(tail.part(tail.start, cut))
        self.units -= tail.end - cut
        return tail.part(cut, tail.end)

    def remove(self, unwanted: Segment) -> None:
        cut = RangeSet([(unwanted.start, unwanted.end)])
        kept: list[Segment] = []
        for segment in self.segments:
            if segment.source == unwanted.source and segment.stream == unwanted.stream:
                kept += [segment.part(*span) for span in cut.missing(segment.start, segment.end)]
            else:
                kept.append(segment)
        self._replace(kept)

    def _compact(self) -> None:
        """Join touching segments in pairs. Each pair takes its mean age, so mean delay holds."""
        compacted: list[Segment] = []
        last: Segment | None = None
        for segment in sorted(self.segments, key=lambda it: (it.stream_key, it.start, it.end)):
            if last and last.stream_key == segment.stream_key and last.end == segment.start:
                start, middle, end = last.start, segment.start, segment.end
                age = last.born_slot * (middle - start) + segment.born_slot * (end - middle)
                compacted[-1] = segment._replace(born_slot=round(age / (end - start)), start=start)
                last = None
            else:
                compacted.append(segment)
                last = segment
        self._replace(compacted)
        self._compact_above = max(MAX_SEGMENTS, len(self.segments) * 3 // 2)

    def _replace(self, segments: list[Segment]) -> None:
        self.segments = coalesce(segments)
        self.units = units_in(self.segments)
