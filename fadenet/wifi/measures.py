"""The `flows` and `classes` of a summary, from the packets that ns-3 sent and delivered."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from fadenet.runs.measures import Values, packet_measures
from fadenet.scenario.flows import Flow
from fadenet.scenario.network import Network
from fadenet.wifi.simulation import Outcome
from fadenet_broker.data.totals import PacketTotals
from fadenet_broker.plan import RunPlan
from fadenet_protocol.packets import deadline_slot

LOST = "lost"
"""ns-3 does not say why."""
_DELAY_DIGITS = 3


@dataclass
class _Totals:
    packets: PacketTotals = field(default_factory=PacketTotals)
    delays_s: Counter[float] = field(default_factory=Counter)
    born_bytes: int = 0
    delivered_bytes: int = 0
    byte_hops: int = 0


class WifiMeasures:
    """As in a run: counts are of packets born in the measured slots, goodput of those delivered."""

    def __init__(self, network: Network, plan: RunPlan, outcome: Outcome) -> None:
        self._network, self._plan = network, plan
        self._first_s, self._end_s = plan.warmup_slots * plan.slot_s, plan.slots * plan.slot_s
        self._totals = [_Totals() for _ in network.flows]
        self._links_at = lru_cache(maxsize=1)(self._links)
        arrivals = outcome.arrivals[np.argsort(outcome.arrivals["packet"], kind="stable")]
        edges = np.searchsorted(arrivals["packet"], np.arange(len(outcome.births) + 1)).tolist()
        for number, birth in enumerate(outcome.births):
            born_s, place, size_bytes = birth.item()
            own = arrivals[edges[number] : edges[number + 1]].tolist()
            by_node = {int(node): (at_s, int(hops)) for at_s, _, node, hops in own}
            self._count(int(place), born_s, int(size_bytes), by_node)

    def flows(self) -> list[Values]:
        return [self._of_flow(place, flow) for place, flow in enumerate(self._network.flows)]

    def classes(self) -> dict[str, Values]:
        flows, places_of = self._network.flows, defaultdict(list)
        for place, name in self._plan.names.items():
            places_of[name].append(place)
        classes = {}
        for name, places in places_of.items():
            deadlines_s = {flows[place].deadline_s for place in places}
            deadline_s = deadlines_s.pop() if len(deadlines_s) == 1 else None
            classes[name] = {**self._of_packets(places), "deadline_s": deadline_s, "flows": places}
        return classes

    def _count(
        self, place: int, born_s: float, size_bytes: int, arrivals: dict[int, tuple[float, int]]
    ) -> None:
        flow, totals, slot_s = self._network.flows[place], self._totals[place], self._plan.slot_s
        due_slot = deadline_slot(born_s / slot_s, flow.deadline_s and flow.deadline_s / slot_s)
        for node in self._audience(flow, born_s):
            at_s, hops = arrivals.get(node, (math.inf, 0))
            if self._first_s < at_s <= self._end_s:
                totals.delivered_bytes += size_bytes
                totals.byte_hops += size_bytes * hops
            if born_s < self._first_s:
                continue
            totals.born_bytes += size_bytes
            totals.packets.send(1, due_slot)
            if at_s <= self._end_s:
                delay_s = at_s - born_s
                totals.packets.deliver(delay_s, delay_s <= (flow.deadline_s or math.inf), due_slot)
                totals.delays_s[_rounded_up(delay_s)] += 1
            elif node not in arrivals:
                totals.packets.drops[LOST] += 1

    def _audience(self, flow: Flow, born_s: float) -> list[int]:
        index, plan = self._network.index, self._plan
        if not flow.broadcast:
            return [index[flow.destination]]
        frame = min(
            math.ceil(born_s / plan.slot_s / plan.frame_slots), (plan.slots - 1) // plan.frame_slots
        )
        neighbours, is_present = self._links_at(frame * plan.frame_slots)
        is_meant = neighbours[index[flow.source]] if flow.broadcast == "neighbours" else is_present
        return [node for node in np.flatnonzero(is_meant).tolist() if node != index[flow.source]]

    def _links(self, slot: int) -> tuple[np.ndarray, np.ndarray]:
        at_s = self._network.time_s(slot)
        return self._network.neighbours(at_s), ~self._network.topology.absent(at_s)

    def _of_flow(self, place: int, flow: Flow) -> Values:
        totals, packets = self._totals[place], self._of_packets([place])
        slots = self._plan.slots - self._plan.warmup_slots
        per_byte = 8 / self._network.scenario.bits_per_nat / slots
        return {
            **{
                key: getattr(flow, key)
                for key in ("name", "source", "destination", "broadcast", "priority", "deadline_s")
            },
            "elastic": flow.is_elastic,
            "admitted_nats_per_slot": totals.born_bytes * per_byte,
            "goodput_nats_per_slot": totals.delivered_bytes * per_byte,
            "goodput_bits_per_s": packets["goodput_bits_per_s"],
            "mean_hops": totals.byte_hops / totals.delivered_bytes if totals.byte_hops else None,
            "packets": packets,
            "delay_counts": [list(pair) for pair in sorted(totals.delays_s.items())],
        }

    def _of_packets(self, places: Sequence[int]) -> Values:
        parts = [self._totals[place] for place in places]
        bits_per_s = 8 * sum(it.delivered_bytes for it in parts) / (self._end_s - self._first_s)
        together = PacketTotals.together(it.packets for it in parts)
        return packet_measures(together, self._plan.slots, bits_per_s)


def _rounded_up(delay_s: float) -> float:
    digits = _DELAY_DIGITS - 1 - math.floor(math.log10(delay_s))
    return round(math.ceil(delay_s * 10.0**digits - 1e-6) / 10.0**digits, digits)
