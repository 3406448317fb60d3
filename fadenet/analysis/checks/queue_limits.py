"""No queue holds more than `queues.limit_nats`. The broker cannot see that while the run goes."""

from bisect import bisect_right
from collections import Counter, defaultdict

from fadenet.analysis.checks.evidence import Evidence, Moment
from fadenet.analysis.checks.rule import OffenceError, Rule, doubt_if
from fadenet.analysis.checks.units import UnitLine
from fadenet.runs.lines import Entry
from fadenet_broker.plan import RunPlan
from fadenet_protocol.base import UNITS_PER_NAT
from fadenet_protocol.range_counts import RangeCounts
from fadenet_protocol.segments import RangeSet, make_segment, to_units

_AFTER_THE_REPORT = ("decision", "send", "receive")
_ROUNDING_UNITS = 100
"""A queue counts its packets' bytes, and a log rounds each run of them to units."""


class QueueLimits(Rule):
    """A log shows each queue as its node reports it. Without one the record gives a lower bound:
    what a node sends, it has held since that data last came, was sent or was born."""

    name = "queue_limits"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._limit_units = to_units(evidence.plan.queue_limit_nats or 0.0)
        self._most_units = 0
        self._line = UnitLine()
        self._queues: defaultdict[str, defaultdict[str, RangeSet]] = defaultdict(
            lambda: defaultdict(RangeSet)
        )
        self._frames: list[int] = []
        self._since: defaultdict[str, RangeCounts] = defaultdict(RangeCounts)
        """By node, the first frame in which a unit may be held and is not counted yet."""
        self._held_units: Counter[tuple[str, str, int]] = Counter()
        """By node, destination and frame."""

    @staticmethod
    def applies(plan: RunPlan) -> bool:
        return plan.queue_limit_nats is not None

    def see(self, moment: Moment) -> None:
        for node, log in moment.logs.items():
            later = (at for at, entry in enumerate(log) if entry["event"] in _AFTER_THE_REPORT)
            report_at = next(later, len(log))
            self._follow(node, log[:report_at])
            for destination, queue in self._queues[node].items():
                self._check(node, destination, queue.size, moment.slot)
            self._follow(node, log[report_at:])
        if moment.frame and self.evidence.blind_spot():
            self._frames.append(moment.slot)
            self._bound_by_the_record(moment)

    def conclude(self) -> str:
        doubt_if(self.evidence.blind_spot())
        most, limit = self._most_units / UNITS_PER_NAT, self._limit_units / UNITS_PER_NAT
        return f"no queue held more than {most:g} nats, and the limit is {limit:g}"

    def _follow(self, node: str, entries: list[Entry]) -> None:
        queues = self._queues[node]
        for entry in entries:
            if (event := entry["event"]) in ("stop", "audit"):
                queues.clear()
            if event in ("admit", "receive", "audit", "ack", "drop"):
                listed = map(make_segment, entry["held" if event == "audit" else "data"])
                data = [segment for segment in listed if segment.destination != node]
                change = RangeSet.discard if event in ("ack", "drop") else RangeSet.add
                for segment, part in zip(data, self._line.ranges(data), strict=True):
                    change(queues[segment.destination], *part)

    def _bound_by_the_record(self, moment: Moment) -> None:
        next_frame = len(self._frames)
        for end in ("sender", "receiver"):
            for sent in moment.transmissions:
                node = sent[end]
                if self.evidence.plan.log_detail != "off" and node not in self.evidence.log_gaps:
                    continue
                data = list(map(make_segment, sent["data"]))
                for segment, part in zip(data, self._line.ranges(data), strict=True):
                    for low, high, since in (
                        self._since[node].runs(*part) if end == "sender" else ()
                    ):
                        first = since or min(
                            bisect_right(self._frames, segment.born_slot), next_frame - 1
                        )
                        self._count(node, segment.destination, high - low, range(first, next_frame))
                    self._since[node].assign(*part, next_frame)

    def _count(self, node: str, destination: str, units: int, frames: range) -> None:
        for frame in frames:
            self._held_units[key := (node, destination, frame)] += units
            self._check(node, destination, self._held_units[key], self._frames[frame])

    def _check(self, node: str, destination: str, units: int, slot: int) -> None:
        self._most_units = max(self._most_units, units)
        if units > self._limit_units + _ROUNDING_UNITS:
            raise OffenceError(
                f"node {node} held {units / UNITS_PER_NAT:g} nats for node {destination}, and "
                f"queues.limit_nats is {self._limit_units / UNITS_PER_NAT:g}",
                node,
                slot,
            )
