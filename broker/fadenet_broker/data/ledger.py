"""Follows every unit of data from admission to its end, counting each once however many copies."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, repeat
from operator import attrgetter
from typing import NamedTuple

from fadenet_broker.data.totals import FlowTotals
from fadenet_protocol.messages import Tally
from fadenet_protocol.range_counts import RangeCounts
from fadenet_protocol.segments import RangeSet, Segment, StreamKey

UNSTATED = "unstated"
"""The reason for a drop by a node that gives none."""
_HOP_BITS = 40
_STREAM_KEY, _PLACE = attrgetter("source", "stream"), attrgetter("source", "stream", "start")


class Holding(NamedTuple):
    """What a node held of one flow at the last audit."""

    units: int
    waiting_since_slot: int
    """Since then it has held some, and has passed none on."""


@dataclass
class _Stream:
    """What is known of the units of one stream whose end is still open."""

    flow: int
    has_packets: bool
    open: RangeSet = field(default_factory=RangeSet)
    delivered: RangeSet = field(default_factory=RangeSet)
    dropped: RangeSet = field(default_factory=RangeSet)
    destroyed: RangeSet = field(default_factory=RangeSet)
    trails: defaultdict[str, RangeCounts] = field(default_factory=lambda: defaultdict(RangeCounts))
    """By node, for its copy of each unit: the hops it has come, and above them a bit for each node
    that it has left."""

    @property
    def backlog_units(self) -> int:
        return (self.open - self.delivered - self.dropped - self.destroyed).size


class Ledger:
    """A unit counts as the first that applies of: delivered, queued, dropped, lost.

    Each of the four needs its own evidence. A unit that vanishes without any is counted nowhere,
    and the ledger then does not balance.
    """

    def __init__(self, flow_count: int, warmup_slots: int) -> None:
        self.during_warmup = [FlowTotals() for _ in range(flow_count)]
        self.after_warmup = [FlowTotals() for _ in range(flow_count)]
        self._warmup_slots = warmup_slots
        self._streams: dict[StreamKey, _Stream] = {}
        self._closed: Counter[str] = Counter()
        self._queued_units = 0
        self._slot = 0
        self._node_bits: dict[str, int] = {}
        self.passed_on: dict[tuple[int, str], int] = {}
        """By flow and node, the frame in which it last passed any on, or else first got any."""
        self.sent_in_vain: dict[tuple[int, str], tuple[int, str]] = {}
        """By flow and node, the frame and receiver of its last burst of which nothing arrived."""
        self.holdings: list[dict[str, Holding]] = [{} for _ in range(flow_count)]
        """For each flow, by node."""

    def add_flow(self) -> None:
        self.during_warmup.append(FlowTotals())
        self.after_warmup.append(FlowTotals())
        self.holdings.append({})

    def open_stream(self, source: str, stream: int, flow: int, has_packets: bool = False) -> None:
        """The deliveries of packets are timed by the `PacketBook`."""
        self._streams[source, stream] = _Stream(flow, has_packets)

    def period(self, slot: float) -> list[FlowTotals]:
        return self.after_warmup if slot >= self._warmup_slots else self.during_warmup

    def holds(self, source: str, stream: int, start: int, end: int) -> bool:
        """Whether the last `reconcile` found all of these units somewhere."""
        return not self._streams[source, stream].open.missing(start, end)

    def enter(self, tallies: Sequence[Tally], slot: int, frame_end: int) -> None:
        """Book the tallies of one phase of the frame that began at `slot`.

        Data is handed up when a frame ends. Drops come last, so the nodes' order does not matter.
        """
        self._slot, totals = slot, self.period(slot)
        for tally in tallies:
            for stream, (*_, start, end) in self._known(tally.admitted):
                stream.open.add(start, end)
                totals[stream.flow].admitted_units += end - start
            for stream, segment in self._known(tally.delivered):
                _deliver(stream, segment, totals[stream.flow], frame_end)
        for tally in tallies:
            for dropped, reason in zip(
                tally.dropped, tally.reasons or repeat(UNSTATED), strict=False
            ):
                for stream, (*_, start, end) in self._known([dropped]):
                    stream.dropped.add(start, end)
                    if units := _size(stream.delivered.missing(start, end)):
                        totals[stream.flow].dropped_units_by_reason[reason] += units

    def carry(self, sender: str, receiver: str, arrived: Iterable[Segment]) -> None:
        """Count a hop. Data bears no count of its own, so that it costs the nodes nothing."""
        bits = self._node_bits
        left = bits.setdefault(sender, 1 << _HOP_BITS + len(bits))
        reached = bits.setdefault(receiver, 1 << _HOP_BITS + len(bits))
        period = self.period(self._slot)
        for key, segments in groupby(sorted(arrived, key=_PLACE), _STREAM_KEY):
            if not (stream := self._streams.get(key)):
                continue
            totals, had, has = period[stream.flow], stream.trails[sender], stream.trails[receiver]
            self.passed_on[stream.flow, sender] = self._slot
            self.passed_on.setdefault((stream.flow, receiver), self._slot)
            for span in _spans(segments):
                for start, end, trail in had.runs(*span):
                    totals.carried_units += end - start
                    has.assign(start, end, (trail | left) + 1)
                    if trail & reached:
                        totals.looped_units_by_link[sender, receiver] += end - start

    def note_vain_burst(self, sender: str, receiver: str, sent: Iterable[Segment]) -> None:
        for stream, _ in self._known(sent):
            self.sent_in_vain[stream.flow, sender] = self._slot, receiver

    def note_holdings(self, held: Mapping[str, Iterable[Segment]]) -> None:
        self.holdings = [{} for _ in self.holdings]
        for node, segments in held.items():
            for stream, (born_slot, *_, start, end) in self._known(segments):
                if units := _size(stream.delivered.missing(start, end)):
                    since = max(born_slot, self.passed_on.get((stream.flow, node), 0))
                    before = self.holdings[stream.flow].get(node, Holding(0, since))
                    self.holdings[stream.flow][node] = Holding(
                        before.units + units, min(before.waiting_since_slot, since)
                    )

    def destroy(self, segments: Iterable[Segment]) -> None:
        """A copy of this data is gone, in a crash or to a false ACK."""
        for stream, segment in self._known(segments):
            stream.destroyed.add(segment.start, segment.end)

    def reconcile(self, held: Iterable[Segment], a_node_vanished: bool) -> None:
        """Close the books on all that no node holds, which keeps their memory small.

        A node that failed unplanned gave no list of what it held: what is missing went with it,
        and so may a copy of anything else.
        """
        held_by_stream: defaultdict[StreamKey, RangeSet] = defaultdict(RangeSet)
        for segment in held:
            held_by_stream[segment.stream_key].add(segment.start, segment.end)
        self._queued_units = 0
        for key, stream in self._streams.items():
            if a_node_vanished:
                stream.destroyed = RangeSet(stream.open)
            still_open = stream.open & held_by_stream[key]
            undelivered = (stream.open - still_open) - stream.delivered
            destroyed = undelivered - stream.dropped
            self._closed["dropped"] += undelivered.size - destroyed.size
            self._closed["lost"] += (destroyed & stream.destroyed).size
            stream.open = still_open
            stream.delivered &= still_open
            stream.dropped &= still_open
            stream.destroyed &= still_open
            for node, trails in stream.trails.items():
                stream.trails[node] = trails.within(still_open)
            self._queued_units += still_open.size - stream.delivered.size

    def balance(self) -> dict[str, int]:
        """Whole-run units, as of the last `reconcile`. Broadcasts have no streams here."""
        places = {stream.flow for stream in self._streams.values()}
        flows = [it[place] for it in (self.during_warmup, self.after_warmup) for place in places]
        return {
            "admitted": sum(flow.admitted_units for flow in flows),
            "delivered": sum(flow.delivered_units for flow in flows),
            "queued": self._queued_units,
            "dropped": self._closed["dropped"],
            "lost": self._closed["lost"],
        }

    def backlogs_units(self) -> list[int]:
        """For each flow, what is admitted and is not known to have met its end."""
        backlogs = [0] * len(self.after_warmup)
        for stream in self._streams.values():
            backlogs[stream.flow] += stream.backlog_units
        return backlogs

    def _known(self, segments: Iterable[Segment]) -> list[tuple[_Stream, Segment]]:
        return [
            (stream, segment)
            for segment in segments
            if (stream := self._streams.get((segment.source, segment.stream)))
        ]


def _deliver(stream: _Stream, segment: Segment, totals: FlowTotals, frame_end: int) -> None:
    born_slot, _, destination, _, start, end = segment
    for fresh in () if stream.has_packets else stream.delivered.missing(start, end):
        for low, high in stream.open.present(*fresh):
            totals.deliver(high - low, born_slot, frame_end)
            for first, last, trail in stream.trails[destination].runs(low, high):
                totals.unit_hops += (last - first) * (trail % 2**_HOP_BITS)
    stream.delivered.add(start, end)


def _spans(segments: Iterable[Segment]) -> list[list[int]]:
    """Those that follow each other are joined, whatever their ages."""
    spans: list[list[int]] = []
    for segment in segments:
        if spans and spans[-1][1] == segment.start:
            spans[-1][1] = segment.end
        else:
            spans.append([segment.start, segment.end])
    return spans


def _size(ranges: Iterable[tuple[int, int]]) -> int:
    return sum(end - start for start, end in ranges)
