"""A node's own traffic: when its flows bring data, and how much congestion control lets in."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from fadenet_agents.data.queues import Queues
from fadenet_agents.log import NodeLog
from fadenet_protocol.base import UNITS_PER_NAT
from fadenet_protocol.messages import (
    FlowPattern,
    OwnFlow,
    OwnPacketFlow,
    PacketRules,
    Radio,
    Traffic,
    Welcome,
)
from fadenet_protocol.packets import (
    EVERYONE,
    MAX_BIRTHS_PER_FRAME,
    ByteScale,
    Item,
    deadline_slot,
    make_header,
    whole,
)
from fadenet_protocol.segments import Segment, to_units

ElasticRate = Callable[[OwnFlow], float]


def elastic_rate(flow: OwnFlow, price: float, top_rate_nats: float) -> float:
    """x = U′⁻¹(λ) = (weight / λ)^(1/α), capped at the top rate."""
    if price <= 0.0:
        return top_rate_nats
    log_rate = (math.log(flow.weight) - math.log(price)) / flow.alpha
    return math.exp(min(log_rate, math.log(top_rate_nats)))


class OnOff:
    """Spells of exponential length, by turns on and off. It starts in its steady state."""

    def __init__(self, on_slots: float, off_slots: float, rng: np.random.Generator) -> None:
        self._mean_slots = {True: on_slots, False: off_slots}
        self._on_share = on_slots / (on_slots + off_slots)
        self._rng = rng
        self._is_on = rng.random() < self._on_share
        self._slots_left = rng.exponential(self._mean_slots[self._is_on])

    def slots_at_mean_rate(self, slots: float) -> float:
        """What the next slots bring, as the time that the mean rate would take for it."""
        on_slots = 0.0
        while self._slots_left < slots:
            on_slots += self._slots_left * self._is_on
            slots -= self._slots_left
            self._is_on = not self._is_on
            self._slots_left = self._rng.exponential(self._mean_slots[self._is_on])
        self._slots_left -= slots
        return (on_slots + slots * self._is_on) / self._on_share


class Source:
    """Numbers the units of one fluid flow as it admits them."""

    def __init__(
        self, node: str, flow: OwnFlow, pattern: FlowPattern, radio: Radio, rng: np.random.Generator
    ) -> None:
        self.flow = flow
        self.units_left = None if pattern.size_nats is None else to_units(pattern.size_nats)
        self._node = node
        self._pattern = pattern
        self._radio = radio
        self._rng = rng
        self._on_off = None
        if pattern.mean_on_slots and pattern.mean_off_slots:
            self._on_off = OnOff(pattern.mean_on_slots, pattern.mean_off_slots, rng)
        self._next_unit = 0
        self._slots_owed = 0
        self._units_owed = 0.0

    def wanted_units(self, slot: int, slots: int, rate_of: ElasticRate) -> int:
        """What would enter at the start of a frame of this many slots."""
        start, end = self._pattern.start_slot, self._pattern.end_slot
        active = max(min(slot + slots, end or slot + slots) - max(slot, start), 0)
        if slot < start:  # Nothing enters early: the rest of this frame is made up for in the next.
            self._slots_owed = active
            return 0
        active, self._slots_owed = active + self._slots_owed, 0
        if not active or self.units_left == 0:
            return 0
        due = self._arrivals_nats(active, rate_of) * UNITS_PER_NAT + self._units_owed
        units = max(round(due), 0)
        if self.flow.rate_nats_per_slot is not None:  # A trickle must not be rounded away.
            self._units_owed = due - units
        return units if self.units_left is None else min(units, self.units_left)

    def admit(self, slot: int, units: int) -> Sequence[Item]:
        start, self._next_unit = self._next_unit, self._next_unit + units
        if self.units_left is not None:
            self.units_left -= units
        return [
            Segment(
                slot, self._node, self.flow.destination, self.flow.stream, start, self._next_unit
            )
        ]

    def _arrivals_nats(self, slots: int, rate_of: ElasticRate) -> float:
        rate = self.flow.rate_nats_per_slot
        if rate is None:
            return slots * rate_of(self.flow)
        if self._on_off:
            return self._on_off.slots_at_mean_rate(slots) * rate
        if self.flow.arrivals == "poisson":
            packet_nats = self._radio.rates_nats[0]
            return packet_nats * int(self._rng.poisson(slots * rate / packet_nats))
        return slots * rate


class PacketSource(Source):
    """An elastic flow of packets. It saves up what it may admit until that pays for whole ones."""

    def __init__(
        self,
        node: str,
        flow: OwnFlow,
        packets: OwnPacketFlow,
        scale: ByteScale,
        radio: Radio,
        rng: np.random.Generator,
    ) -> None:
        pattern = FlowPattern(start_slot=packets.start_slot, end_slot=packets.end_slot)
        super().__init__(node, flow, pattern, radio, rng)
        self._packets = packets
        self._packet_bytes = packets.elastic_bytes or 1
        self._packet_units = math.ceil(scale.units(self._packet_bytes))
        self._number, self._byte = packets.next_number, packets.next_byte
        self._end_byte = packets.size_bytes or 2**62
        self._saved_units = 0

    def wanted_units(self, slot: int, slots: int, rate_of: ElasticRate) -> int:
        if self._byte >= self._end_byte:
            return 0
        saved = self._saved_units + super().wanted_units(slot, slots, rate_of)
        count, self._saved_units = divmod(saved, self._packet_units)
        return min(count, MAX_BIRTHS_PER_FRAME) * self._packet_units

    def admit(self, slot: int, units: int) -> Sequence[Item]:
        flow = self._packets
        origin = float(slot), self._node, self.flow.destination, flow.stream
        terms = flow.priority, deadline_slot(slot, flow.deadline_slots), flow.broadcast
        born = []
        for _ in range(units // self._packet_units):
            if not (size := min(self._packet_bytes, self._end_byte - self._byte)):
                break
            born.append(whole(make_header((*origin, self._number, self._byte, size, *terms))))
            self._number, self._byte = self._number + 1, self._byte + size
        return born


class Sources:
    """An inelastic flow admits all that comes. Elastic ones wait for room in a limited queue."""

    def __init__(self, sources: Sequence[Source], queues: Queues, log: NodeLog) -> None:
        self._sources = sources
        self._queues = queues
        if any(source.units_left is not None for source in sources):
            # A transfer goes on after a crash, and does not begin again.
            before = log.keep("units_left", lambda: [source.units_left for source in sources])
            for source, units_left in zip(sources, before or (), strict=False):
                source.units_left = units_left

    def admit(self, slot: int, slots: int, rate_of: ElasticRate) -> list[Item]:
        wanted = {source: source.wanted_units(slot, slots, rate_of) for source in self._sources}
        if self._queues.is_limited:
            self._hold_back_elastic_flows(wanted)
        return [it for source, units in wanted.items() if units for it in source.admit(slot, units)]

    def _hold_back_elastic_flows(self, wanted: dict[Source, int]) -> None:
        totals: Counter[tuple[str, bool]] = Counter()
        for source, units in wanted.items():
            totals[source.flow.destination, source.flow.rate_nats_per_slot is None] += units
        for source, units in wanted.items():
            to = source.flow.destination
            if units and source.flow.rate_nats_per_slot is None:
                room = max(self._queues.room_units(to) - totals[to, False], 0)
                wanted[source] = min(units, units * room // totals[to, True])


def own_sources(
    welcome: Welcome,
    traffic: Traffic,
    rules: PacketRules | None,
    rng_of: Callable[[int], np.random.Generator],
) -> tuple[list[Source], list[PacketSource]]:
    """Of the flows whose data the node makes itself: those with a destination, and broadcasts."""
    node, radio = welcome.node, welcome.radio
    scale = ByteScale(rules.header_bytes, rules.units_per_byte) if rules else ByteScale()
    of_packets = {flow.stream: flow for flow in rules.flows} if rules else {}
    patterns = traffic.patterns or [FlowPattern()] * len(welcome.flows)
    unicast: list[Source] = []
    for place, (flow, pattern) in enumerate(zip(welcome.flows, patterns, strict=True)):
        if (packets := of_packets.get(flow.stream)) is None:
            unicast.append(Source(node, flow, pattern, radio, rng_of(place)))
        elif packets.elastic_bytes:
            unicast.append(PacketSource(node, flow, packets, scale, radio, rng_of(place)))
    to_all = partial(
        OwnFlow,
        destination=EVERYONE,
        weight=1.0,
        alpha=1.0,
        rate_nats_per_slot=None,
        arrivals="fixed",
    )
    broadcast = [
        PacketSource(node, to_all(stream=it.stream), it, scale, radio, rng_of(0))
        for it in of_packets.values()
        if it.broadcast and it.elastic_bytes
    ]
    return unicast, broadcast
