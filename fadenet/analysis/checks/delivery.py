"""What reached the destinations: each unit once, and at the rates that the summary gives."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from fadenet.analysis.checks.evidence import Evidence, Moment
from fadenet.analysis.checks.rule import OffenceError, Rule, doubt_if
from fadenet.analysis.checks.units import UnitLine, size
from fadenet.runs.lines import Entry
from fadenet.runs.measures import flow_measures, whole_run_measures
from fadenet_broker.data.totals import FlowTotals
from fadenet_protocol.base import UNITS_PER_NAT
from fadenet_protocol.messages import DROPS_AFTER_SENDING
from fadenet_protocol.segments import RangeSet, Segment, make_segment

_ROUNDING = 1e-9
_TIMED_KEYS = ("mean_delay_slots", "delay_slots", "jitter_slots", "completion_slot")


class NoDoubleDelivery(Rule):
    name = "no_double_delivery"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._line = UnitLine()
        self._delivered = RangeSet()

    def see(self, moment: Moment) -> None:
        for entry in moment.events("deliver"):
            if unit := self._line.add_new(self._delivered, self._line.ranges(entry["data"])):
                node = entry["node"]
                raise OffenceError(f"node {node} delivered {unit} a second time", node, moment.slot)

    def conclude(self) -> str:
        doubt_if(self.evidence.blind_spot(flow.destination for _, flow in self.evidence.plan.flows))
        return f"each of {self._delivered.size} units was delivered once"


class Goodput(Rule):
    """The logs give each flow's figures exactly. The record alone gives a bound on its goodput."""

    name = "goodput"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        plan, slots = evidence.plan, evidence.summary["slots"]
        self._measured = range(plan.warmup_slots, slots + 1)
        if slots <= plan.warmup_slots:
            self._measured = range(plan.warmup_slots)
        self._slots = slots - self._measured.start
        self._flow_of = evidence.flow_of
        self._programs = evidence.files.scenario.node_commands
        self._line = UnitLine()
        self._arrived, self._delivered = RangeSet(), RangeSet()
        self._arrived_units: Counter[int | None] = Counter()
        self._totals: defaultdict[tuple[int | None, bool], FlowTotals] = defaultdict(FlowTotals)
        """By flow, and by whether the slot is measured."""

    def see(self, moment: Moment) -> None:
        self._count_arrivals(moment)
        early_drops: list[Entry] = []
        late_drops: list[Entry] = []
        for log in moment.logs.values():
            drops = early_drops
            for entry in log:
                drops = late_drops if entry["event"] == "receive" else drops
                if entry["event"] == "drop":
                    (early_drops if entry["reason"] in DROPS_AFTER_SENDING else drops).append(entry)
        self._count_drops(early_drops)
        frame_end = moment.slot + (moment.frame["slots"] if moment.frame else 0)
        for totals, segment, start, end in self._parts(moment.events("deliver")):
            units = size(self._delivered.missing(start, end))
            self._delivered.add(start, end)
            totals.deliver(units, segment.born_slot, frame_end)
        self._count_drops(late_drops)
        for totals, _, start, end in self._parts(moment.events("admit")):
            totals.admitted_units += end - start

    def conclude(self) -> str:
        evidence = self.evidence
        doubt_if(evidence.unfinished)
        if evidence.summary["ledger"]["delivered"] > self._arrived.size:
            raise OffenceError("the ledger has more data delivered than reached its destination")
        for number, flow in enumerate(evidence.summary["flows"][: len(evidence.plan.flows)]):
            if not evidence.plan.is_broadcast(number):
                self._compare(number, flow)
        doubt_if(evidence.blind_spot())
        return "each flow's rates, drops, delays and delivery ratio follow from the logs"

    def _compare(self, number: int, flow: dict[str, Any]) -> None:
        source, destination = flow["source"], flow["destination"]
        named = f"flow {source} -> {destination}"
        witnesses = {
            "admitted_nats_per_slot": [source],
            "delivery_ratio": [source, destination],
            "dropped_nats_per_slot": None,
            "drops_nats_per_slot": None,
        }
        periods = self._totals[number, True], self._totals[number, False]
        measures = flow_measures(periods[0], self._slots)
        measures |= whole_run_measures(periods, self.evidence.plan.patterns[number])
        if self.evidence.plan.packet_flow(number):  # Its packets are timed one by one.
            measures = {key: value for key, value in measures.items() if key not in _TIMED_KEYS}
        if self._programs:  # They need give no reason for a drop.
            del measures["drops_nats_per_slot"]
        for key, logged in measures.items():
            nodes = witnesses.get(key, [destination])
            if (
                key in flow
                and not self.evidence.blind_spot(nodes)
                and not _agree(flow[key], logged)
            ):
                problem = f"{key} of {named} is {flow[key]} in the summary, {logged} by the logs"
                raise OffenceError(problem, nodes[0] if nodes else None)
        bound = self._arrived_units[number] / UNITS_PER_NAT / max(self._slots, 1)
        if (goodput := flow["goodput_nats_per_slot"]) > bound * (1.0 + _ROUNDING):
            problem = (
                f"{named} has a goodput of {goodput}, but only {bound} reached its destination"
            )
            raise OffenceError(problem, destination)

    def _count_arrivals(self, moment: Moment) -> None:
        for sent in moment.transmissions:
            ending = [
                it for it in map(make_segment, sent["data"]) if it.destination == sent["receiver"]
            ]
            # A user's own program may deliver what arrived in the warm-up only after it.
            counts = moment.slot in self._measured or sent["receiver"] in self._programs
            for segment, (start, end) in zip(ending, self._line.ranges(ending), strict=True):
                if counts or self.evidence.is_packet_stream(segment):
                    flow = self._flow_of(segment.source, segment.stream)
                    self._arrived_units[flow] += size(self._arrived.missing(start, end))
                self._arrived.add(start, end)

    def _count_drops(self, entries: list[Entry]) -> None:
        for entry in entries:
            for totals, _, start, end in self._parts([entry]):
                if units := size(self._delivered.missing(start, end)):
                    totals.dropped_units_by_reason[entry["reason"]] += units

    def _parts(self, entries: list[Entry]) -> Iterator[tuple[FlowTotals, Segment, int, int]]:
        """Each segment with the totals that it counts in. Those under None are never read."""
        for entry in entries:
            counts = entry["slot"] in self._measured
            data = list(map(make_segment, entry["data"]))
            for segment, part in zip(data, self._line.ranges(data), strict=True):
                flow = self._flow_of(segment.source, segment.stream)
                yield self._totals[flow, counts], segment, *part


def _agree(stated: Any, logged: Any) -> bool:
    if not (isinstance(stated, float | int) and isinstance(logged, float)):
        return bool(stated == logged)
    return math.isclose(stated, logged, rel_tol=1e-12)
