"""What the broker's record shows of nodes and links. It is there at any log detail."""

from collections import Counter, defaultdict
from typing import Any

from fadenet.analysis.packets import outcomes_by_listener
from fadenet.analysis.replay import bursts_of, positions_of
from fadenet.report.series import Bins, Detail, Series, rounded
from fadenet.runs.files import RunFiles
from fadenet.runs.lines import Entry
from fadenet.runs.summary import flow_of_stream
from fadenet.units import Unit, Units, w_to_dbm
from fadenet_protocol.base import UNITS_PER_NAT

MOST_LINKS_DRAWN = 600
_NO_FLOW = -1

_Loads = Counter[tuple[int, int, int]]
"""Units that arrived, by sender, receiver and flow."""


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
    """Is shown each frame. Nodes are in the summary's order."""

    def __init__(self, files: RunFiles, bins: Bins, steps: Bins, units: Units) -> None:
        self.nodes = [NodeTraffic(bins) for _ in files.ids]
        self._measured_from = files.summary["measured_from_slot"]
        self.links = Links(steps, self._measured_from, units.rate)
        self._index = {node: number for number, node in enumerate(files.ids)}
        self._flow_of = flow_of_stream([flow["source"] for flow in files.summary["flows"]])
        self._nats_per_byte = 8 / files.scenario.bits_per_nat

    def see(self, frame: Entry) -> None:
        by_sender: defaultdict[str, list[Entry]] = defaultdict(list)
        for sent in bursts_of(frame):
            if {sent["sender"], *outcomes_by_listener(sent)} <= self._index.keys():
                by_sender[sent["sender"]].append(sent)
                if "receiver" not in sent:
                    self._count_broadcast(frame["slot"], sent)
                elif sent["receiver"] in self._index:
                    self._count(frame["slot"], sent)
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
        link = self._index[sent["sender"]], self._index[sent["receiver"]]
        sender, receiver = (self.nodes[node] for node in link)
        sender.packets_sent += len(sent["decodable"])
        sender.packets_arrived += sent["decodable"].count("1") if sent["heard"] else 0
        sender.nats_sent.add(slot, sent["nats"])
        receiver.nats_received.add(slot, sent["nats"])
        if not sent["data"]:
            self.links.add(slot, *link, _NO_FLOW, 0)
        for _, source, _, stream, start, end in sent["data"]:
            if (flow := self._flow_of(source, stream)) is not None and end > start:
                self.links.add(slot, *link, flow, end - start)

    def _count_broadcast(self, slot: int, sent: Entry) -> None:
        """It loads a link to each node that decoded it, and has arrived if any did."""
        sender = self._index[sent["sender"]]
        arrived: set[int] = set()
        for node, digits in sent["decoded"].items():
            decoded = {at for at, digit in zip(sent["slots"], digits, strict=False) if digit == "1"}
            arrived |= decoded
            for position, flow, _, _, length, _ in sent.get("pieces", ()):
                if position in decoded:
                    nats, hearer = length * self._nats_per_byte, self._index[node]
                    self.links.add(slot, sender, hearer, flow, round(nats * UNITS_PER_NAT))
                    self.nodes[hearer].nats_received.add(slot, nats)
        size_bytes = sum(piece[4] for piece in sent.get("pieces", ()) if piece[0] in arrived)
        self.nodes[sender].nats_sent.add(slot, size_bytes * self._nats_per_byte)
        self.nodes[sender].packets_sent += len(sent["slots"])
        self.nodes[sender].packets_arrived += len(arrived)
