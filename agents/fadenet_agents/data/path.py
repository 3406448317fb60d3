"""The way of data through a node: admitted or received, queued, sent, and answered or delivered."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fadenet_agents.data.arq import Arq
from fadenet_agents.data.broadcasts import Broadcasts
from fadenet_agents.data.host import Host
from fadenet_agents.data.packet_ends import PacketEnds
from fadenet_agents.data.queue_view import QueueView, QueueViews
from fadenet_agents.data.queues import Queues
from fadenet_agents.data.sink import Sink
from fadenet_agents.data.sources import Sources, own_sources
from fadenet_agents.log import NodeLog
from fadenet_agents.view import NodeView, Transmission
from fadenet_protocol.base import UNITS_PER_NAT, from_fields
from fadenet_protocol.messages import (
    Ack,
    Data,
    Message,
    Nak,
    OwnFlow,
    PacketRules,
    Traffic,
    Welcome,
)
from fadenet_protocol.packets import (
    EVERYONE,
    ByteScale,
    Item,
    Piece,
    items_in,
    split_items,
)
from fadenet_protocol.phases import ByType
from fadenet_protocol.segments import Segment, coalesce, for_log, nats_in, to_units

AdmissionRate = Callable[[OwnFlow, float], float]
"""From an elastic flow and its queue's nats, the nats per slot that it admits."""

POLICY_STREAM, _ARQ_STREAM, _ARRIVAL_STREAM, _BROADCAST_STREAM = range(4)


def generator(seed: int, purpose: int, index: int = 0) -> np.random.Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(purpose, index))
    return np.random.Generator(np.random.PCG64(sequence))


class DataPath:
    """Keeps the view's queues, `inflow_nats`, `acks` and `naks` up to date."""

    def __init__(
        self,
        view: NodeView,
        welcome: Welcome,
        traffic: Traffic,
        rules: PacketRules | None,
        log: NodeLog,
    ) -> None:
        self._view = view
        self._log = log
        self._scale = scale = (
            ByteScale(rules.header_bytes, rules.units_per_byte) if rules else ByteScale()
        )
        self._queues = queues = Queues(traffic.queue_limit_nats, scale)
        self._sink = Sink(log)
        seed = welcome.seed
        rng = generator(seed, _ARQ_STREAM)
        self._arq = Arq(queues, welcome.keep_probability, rng, log, traffic.max_attempts)
        self._drops = drops = self._arq.drops
        unicast, broadcast = own_sources(
            welcome, traffic, rules, lambda place: generator(seed, _ARRIVAL_STREAM, place)
        )
        self._sources = Sources(unicast, queues, log) if unicast else None
        to_all = Queues(traffic.queue_limit_nats, scale)
        self.broadcasts: Broadcasts | None = None
        """Like the next, None in a run without packets."""
        self._ends: PacketEnds | None = None
        if rules:
            rng = generator(seed, _BROADCAST_STREAM)
            self.broadcasts = Broadcasts(view, to_all, broadcast, drops, rng, log)
            host = Host(view.id, rules, queues, to_all)
            self._ends = PacketEnds(view, scale, self.broadcasts, host, drops, log)
        view.queues = QueueViews(view, queues)
        view.broadcast_queue = QueueView(view, to_all, EVERYONE)
        view.header_nats = scale.units(0) / UNITS_PER_NAT
        self._slots = 0
        self._admitted: list[Segment] = []
        self._born: list[Piece] = []
        self._inflow_nats: dict[str, dict[str, float]] = {}

    def begin_frame(
        self, slots: int, prompt: ByType, answers: Sequence[Ack | Nak], rate_of: AdmissionRate
    ) -> None:
        """Settle the last frame's bursts, and admit this frame's data."""
        view, queues = self._view, self._queues
        self._slots, self._admitted, self._born = slots, [], []
        self._arq.settle(answers)
        view.acks, view.naks = self._arq.take_counts()
        if self._ends:  # What has expired makes room, and what is new may have expired too.
            self._arq.give_up("deadline", queues.take_expired(view.slot))
            self._admit([], self._ends.begin_frame(slots, prompt))
            self._arq.give_up("deadline", queues.take_expired(view.slot))
        if self._sources and not prompt.absent:
            segments, self._born = split_items(
                self._sources.admit(
                    view.slot, slots, lambda flow: rate_of(flow, queues.nats_for(flow.destination))
                )
            )
            self._admit(segments, self._born)
        view.inflow_nats, self._inflow_nats = self._inflow_nats, {}
        view.backlog_nats = queues.backlog_nats()

    @property
    def holds_packets(self) -> bool:
        """Whether anything waits here that may expire, or be broadcast."""
        return self._ends is not None and bool(
            self._view.backlog_nats or self.broadcasts or self._ends.has_unfinished
        )

    def opening_tally(self) -> list[Message]:
        """What was admitted and dropped as the frame began, if anything was."""
        tallies = self._ends.opening_tally(self._born) if self._ends else []
        if self._admitted or self._drops:
            tallies.append(self._drops.tally(admitted=self._admitted))
        return tallies

    def settle_late(self, answers: Sequence[Ack | Nak]) -> None:
        """Answers that were repeated within the frame. Its queues keep their names."""
        view = self._view
        self._arq.settle(answers)
        late = self._queues.backlog_nats()
        view.backlog_nats = {name: late.get(name, 0.0) for name in view.backlog_nats}

    def fill(self, choice: Transmission, destinations: Sequence[str]) -> Data | None:
        """A burst of the most pressing data for these destinations, or None if there is none."""
        view = self._view
        positions: Sequence[int] = range(self._slots)
        if choice.slots is not None:  # A fault may have cut the frame short.
            positions = [position for position in choice.slots if position < self._slots]
        slots = positions  # For a fluid, only their number matters.
        if self.broadcasts is not None:
            positions = [at for at in positions if at not in self.broadcasts.taken]
            slots = [view.slot + at for at in positions]
        slot_units = to_units(choice.rate_nats * view.data_share)
        if not (loads := self._queues.take(destinations, slot_units, slots)):
            return None
        is_from_the_start = positions[len(loads) - 1] < len(loads)
        return from_fields(
            Data,
            {
                "type": "data",
                "sender": view.id,
                "receiver": str(choice.receiver),
                "power_w": choice.power_w,
                "rate_nats": choice.rate_nats,
                "packets": tuple(loads),
                "slots": None if is_from_the_start else tuple(positions[: len(loads)]),
            },
        )

    def send(self, burst: Data) -> None:
        loads = [load for load in burst.packets if load]
        self._arq.send(self._view.slot, burst.receiver, loads, burst.slots)
        if self._log.detail != "off":
            self._log.frames(
                "send",
                receiver=burst.receiver,
                packets=len(loads),
                data=for_log(self._scale.segments(items_in(loads))),
                **({"slots": burst.slots} if burst.slots else {}),
            )

    def receive(
        self, prompt: ByType, prices_sent_w: Mapping[str, Sequence[float]]
    ) -> tuple[list[Ack | Nak], list[Message]]:
        own_id = self._view.id
        arrived: list[Segment] = []
        answers: list[Ack | Nak] = []
        for data in prompt.data:
            segments, pieces = split_items(items_in(data.packets))
            arrived += (segments := coalesce(segments))
            self._note_inflow(data.sender, segments, pieces)
            answers += self._answer(data, [*segments, *pieces], prices_sent_w.get(data.sender))
        passing_pieces, ending = self._ends.sort_pieces(prompt) if self._ends else ([], [])
        passing = [segment for segment in arrived if segment.destination != own_id]
        self._enqueue(passing, passing_pieces)
        self._arq.note_arrivals([*passing, *passing_pieces])
        delivered = self._deliver([it for it in arrived if it.destination == own_id])
        completed, tallies = self._ends.deliver(ending) if self._ends else ([], [])
        delivered += completed
        if delivered or self._drops:
            tallies.append(self._drops.tally(delivered=delivered))
        return answers, tallies

    def audit(self, answers: Sequence[Ack | Nak]) -> list[Message]:
        self._arq.settle(answers)
        unfinished, tallies = self._ends.audit() if self._ends else ([], [])
        held = self._queues.held() + unfinished
        self._log.frames("audit", held=held)
        return [*tallies, self._drops.tally(held=held)]

    def backlog_nats(self) -> dict[str, float]:
        return self._queues.backlog_nats()

    def _admit(self, segments: list[Segment], packets: list[Piece]) -> None:
        admitted = segments + self._scale.segments(packets) if packets else segments
        self._admitted += admitted
        if admitted and self._log.detail != "off":
            by_stream: dict[tuple[int, str], list[Segment]] = {}
            for segment in admitted:
                by_stream.setdefault((segment.stream, segment.destination), []).append(segment)
            for (_, destination), data in by_stream.items():
                self._log.frames("admit", destination=destination, nats=nats_in(data), data=data)
        self._note_inflow(self._view.id, segments, packets)
        if overflow := self._enqueue(segments, packets):
            self._note_inflow(self._view.id, *split_items(overflow), sign=-1)

    def _enqueue(self, segments: list[Segment], pieces: list[Piece]) -> list[Item]:
        """Gives the data that found no room, or had to make some."""
        if not (segments or pieces):
            return []
        in_flight = self._arq.in_flight() if self._queues.is_limited else ()
        overflow = self._queues.admit(segments, pieces, in_flight)
        self._arq.give_up("queue_limit", overflow)
        return overflow

    def _note_inflow(
        self, sender: str, segments: list[Segment], pieces: list[Piece], sign: int = 1
    ) -> None:
        amounts = [(it.destination, float(it.end - it.start)) for it in segments]
        if pieces:
            amounts += [(it.header.destination, self._scale.units(it.length)) for it in pieces]
        for destination, units in amounts:
            by_sender = self._inflow_nats.setdefault(destination, {})
            by_sender[sender] = max(by_sender.get(sender, 0.0) + sign * units / UNITS_PER_NAT, 0.0)

    def _answer(
        self, data: Data, arrived: list[Item], price_w: Sequence[float] | None
    ) -> list[Ack | Nak]:
        good: list[int] = []
        bad: list[int] = []
        for position, load in zip(data.positions, data.packets, strict=True):
            (bad if load is None else good).append(position)
        if self._log.detail != "off":
            self._log.frames(
                "receive",
                sender=data.sender,
                ack=good,
                nak=bad,
                price_sent_w=math.fsum(price_w) / len(price_w) if price_w else None,
                data=for_log(self._scale.segments(arrived)),
            )
        link: dict[str, Any] = {
            "sender": self._view.id,
            "receiver": data.sender,
            "slot": self._view.slot,
        }
        kinds = (Ack, good), (Nak, bad)
        return [kind(**link, positions=tuple(positions)) for kind, positions in kinds if positions]

    def _deliver(self, segments: list[Segment]) -> list[Segment]:
        fresh, refused = self._sink.accept(segments)
        if fresh:
            self._log.frames("deliver", nats=nats_in(fresh), data=for_log(fresh))
        self._drops.add("duplicate", refused)
        return fresh
