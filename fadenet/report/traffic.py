"""What the broker's record shows over time. It is there at any log detail."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from fadenet.analysis.replay import positions_of
from fadenet.report.distributions import Delays
from fadenet.report.series import Bins, Detail, Series, rounded
from fadenet.runs.files import RunFiles
from fadenet.runs.lines import Entry
from fadenet.runs.summary import flow_of_stream
from fadenet.units import Unit, Units, w_to_dbm
from fadenet_broker.data.totals import FlowTotals
from fadenet_protocol.base import UNITS_PER_NAT
from fadenet_protocol.segments import RangeSet

MOST_LINKS_DRAWN = 600
_NO_FLOW = -1

_Loads = Counter[tuple[int, int, int]]
"""Units that arrived, by sender, receiver and flow."""


@dataclass
class FlowTraffic:
    goodput: Series
    nat_slots_waited: Series
    measured: FlowTotals

    def delays(self, unit: Unit) -> Delays:
        by_slots = self.measured.units_by_delay_slots
        return Delays(Counter({unit.factor * slots: units for slots, units in by_slots.items()}))


class NodeTraffic:
    def __init__(self, bins: Bins) -> None:
        self.slots_sending = Series(bins)
        self.packets_sent = 0
        self.energy_w_slots = Series(bins)
        self.nats_sent = Series(bins)
        self.nats_received = Series(bins)
        self.packets_arrived = 0
        self.measured_slots_by_dbm: Counter[int] = Counter()


class Links(Detail):
    """What each link carried, step by step and over the measured slots."""

    def __init__(self, steps: Bins, measured_from: int, rate: Unit) -> None:
        self._steps = steps
        self._rate = rate
        self._measured_from = measured_from
        self._by_step: list[_Loads] = [Counter() for _ in range(steps.count)]
        self._measured: _Loads = Counter()

    def add(self, slot: int, sender: int, receiver: int, flow: int, units: int) -> None:
        self._by_step[self._steps.index(slot)][sender, receiver, flow] += units
        if slot >= self._measured_from:
            self._measured[sender, receiver, flow] += units

    def as_json(self, merged: int) -> dict[str, Any]:
        edges = self._steps.as_json(merged)
        steps = []
        for number, first in enumerate(range(0, self._steps.count, merged)):
            loads: _Loads = Counter()
            for step in self._by_step[first : first + merged]:
                loads.update(step)
            steps.append(_picture(loads, edges[number], edges[number + 1], self._rate))
        measured = _picture(self._measured, self._measured_from, self._steps.slots, self._rate)
        return {"steps": steps, "measured": measured}


def _picture(loads: _Loads, start: int, end: int, rate: Unit) -> dict[str, Any]:
    """Links are [sender, receiver, rate, main flow], the busiest first."""
    totals: Counter[tuple[int, int]] = Counter()
    main_flows: dict[tuple[int, int], int] = {}
    for (sender, receiver, flow), units in loads.most_common():
        totals[sender, receiver] += units
        main_flows.setdefault((sender, receiver), flow)
    links = [
        [
            *link,
            rounded(rate.factor * units / UNITS_PER_NAT / max(end - start, 1)),
            main_flows[link],
        ]
        for link, units in totals.most_common(MOST_LINKS_DRAWN)
    ]
    return {"start": start, "end": end, "links": links, "used": len(totals)}


class Traffic:
    """Is shown each frame. Flows and nodes are in the summary's order."""

    def __init__(self, files: RunFiles, bins: Bins, steps: Bins, units: Units) -> None:
        flows = files.summary["flows"]
        self.flows = [FlowTraffic(Series(bins), Series(bins), FlowTotals()) for _ in flows]
        self.nodes = [NodeTraffic(bins) for _ in files.ids]
        self._measured_from = files.summary["measured_from_slot"]
        self.links = Links(steps, self._measured_from, units.rate)
        self._index = {node: number for number, node in enumerate(files.ids)}
        self._flow_of = flow_of_stream([flow["source"] for flow in flows])
        self._delivered: defaultdict[tuple[str, int], RangeSet] = defaultdict(RangeSet)

    def see(self, frame: Entry) -> None:
        by_sender: defaultdict[str, list[Entry]] = defaultdict(list)
        for sent in frame["transmissions"]:
            if sent["sender"] in self._index and sent["receiver"] in self._index:
                self._count(frame["slot"], sent)
                self._follow(frame, sent)
                by_sender[sent["sender"]].append(sent)
        for node, bursts in by_sender.items():
            self._count_radiation(frame["slot"], self.nodes[self._index[node]], bursts)

    def _count_radiation(self, slot: int, sender: NodeTraffic, bursts: list[Entry]) -> None:
        """A node's power in a slot is that of all its bursts there."""
        powers_w: defaultdict[int, float] = defaultdict(float)
        for sent in bursts:
            for position in positions_of(sent):
                powers_w[position] += sent["power_w"]
        for power_w, slots in Counter(powers_w.values()).items():
            sender.slots_sending.add(slot, slots)
            sender.energy_w_slots.add(slot, slots * power_w)
            if slot >= self._measured_from and power_w > 0:
                sender.measured_slots_by_dbm[round(w_to_dbm(power_w))] += slots

    def _count(self, slot: int, sent: Entry) -> None:
        sender = self.nodes[self._index[sent["sender"]]]
        sender.packets_sent += len(sent["decodable"])
        sender.nats_sent.add(slot, sent["nats"])
        sender.packets_arrived += sent["decodable"].count("1") if sent["heard"] else 0
        self.nodes[self._index[sent["receiver"]]].nats_received.add(slot, sent["nats"])

    def _follow(self, frame: Entry, sent: Entry) -> None:
        slot, link = frame["slot"], (self._index[sent["sender"]], self._index[sent["receiver"]])
        if not sent["data"]:
            self.links.add(slot, *link, _NO_FLOW, 0)
        for born_slot, source, destination, stream, start, end in sent["data"]:
            flow = self._flow_of(source, stream)
            if flow is None or end <= start:
                continue
            self.links.add(slot, *link, flow, end - start)
            if destination == sent["receiver"]:
                delivered = self._delivered[source, stream]
                units = sum(b - a for a, b in delivered.missing(start, end))
                nats = units / UNITS_PER_NAT
                delivered.add(start, end)
                delay_slots = slot + frame["slots"] - born_slot
                self.flows[flow].goodput.add(slot, nats)
                self.flows[flow].nat_slots_waited.add(slot, nats * delay_slots)
                if slot >= self._measured_from:
                    self.flows[flow].measured.deliver(units, born_slot, slot + frame["slots"])
