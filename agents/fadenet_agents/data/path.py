"""The way of data through a node: admitted or received, queued, sent, and answered or delivered."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fadenet_agents.data.arq import Arq, contents, cut_into_packets
from fadenet_agents.data.queues import Queues
from fadenet_agents.data.sink import Sink
from fadenet_agents.data.sources import Source, Sources
from fadenet_agents.log import NodeLog
from fadenet_agents.view import NodeView, Transmission
from fadenet_protocol.base import UNITS_PER_NAT, unchecked
from fadenet_protocol.messages import Ack, Data, FlowPattern, Nak, OwnFlow, Tally, Traffic, Welcome
from fadenet_protocol.segments import Segment, nats_in, to_units

AdmissionRate = Callable[[OwnFlow, float], float]
"""From an elastic flow and its queue's nats, the nats per slot that it admits."""

POLICY_STREAM, _ARQ_STREAM, _ARRIVAL_STREAM = range(3)


def generator(seed: int, purpose: int, index: int = 0) -> np.random.Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(purpose, index))
    return np.random.Generator(np.random.PCG64(sequence))


class DataPath:
    """Keeps `backlog_nats`, `inflow_nats`, `acks` and `naks` of the view up to date."""

    def __init__(self, view: NodeView, welcome: Welcome, traffic: Traffic, log: NodeLog) -> None:
        self._view = view
        self._log = log
        self._queues = queues = Queues(traffic.queue_limit_nats)
        self._sink = Sink(log)
        rng = generator(welcome.seed, _ARQ_STREAM)
        self._arq = Arq(queues, welcome.keep_probability, rng, log, traffic.max_attempts)
        self._drops = self._arq.drops
        patterns = traffic.patterns or [FlowPattern()] * len(welcome.flows)
        sources = [
            Source(view.id, flow, pattern, view.radio, generator(welcome.seed, _ARRIVAL_STREAM, at))
            for at, (flow, pattern) in enumerate(zip(welcome.flows, patterns, strict=True))
        ]
        self._sources = Sources(sources, queues, log) if sources else None
        self._slots = 0
        self._admitted: list[Segment] = []
        self._inflow_nats: dict[str, dict[str, float]] = {}

    def begin_frame(self, slots: int, answers: Sequence[Ack | Nak], rate_of: AdmissionRate) -> None:
        """Settle the last frame's bursts, and admit this frame's data."""
        view, queues = self._view, self._queues
        self._slots = slots
        self._arq.settle(answers)
        view.acks, view.naks = self._arq.take_counts()
        if self._sources:
            self._admitted = self._sources.admit(
                view.slot, slots, lambda flow: rate_of(flow, queues.nats_for(flow.destination))
            )
            self._note_inflow(view.id, self._enqueue(self._admitted))
        view.inflow_nats, self._inflow_nats = self._inflow_nats, {}
        view.backlog_nats = queues.backlog_nats()

    def opening_tally(self) -> list[Tally]:
        """What was admitted and dropped as the frame began, if anything was."""
        return [self._drops.tally(admitted=self._admitted)] if self._admitted or self._drops else []

    def settle_late(self, answers: Sequence[Ack | Nak]) -> None:
        """Answers that were repeated within the frame. Its queues keep their names."""
        view = self._view
        self._arq.settle(answers)
        late = self._queues.backlog_nats()
        view.backlog_nats = {name: late.get(name, 0.0) for name in view.backlog_nats}

    def fill(self, choice: Transmission, destinations: Sequence[str]) -> Data | None:
        """A burst of the oldest data for these destinations, or None if there is none."""
        positions: Sequence[int] = range(self._slots)
        if choice.slots is not None:  # A fault may have cut the frame short.
            positions = [position for position in choice.slots if position < self._slots]
        packet_units = to_units(choice.rate_nats * self._view.data_share)
        if not (segments := self._queues.take(destinations, packet_units * len(positions))):
            return None
        packets = tuple(cut_into_packets(segments, packet_units))
        is_from_the_start = positions[len(packets) - 1] < len(packets)
        return unchecked(
            Data,
            type="data",
            sender=self._view.id,
            receiver=str(choice.receiver),
            power_w=choice.power_w,
            rate_nats=choice.rate_nats,
            packets=packets,
            slots=None if is_from_the_start else tuple(positions[: len(packets)]),
        )

    def send(self, burst: Data) -> None:
        packets = [packet for packet in burst.packets if packet]
        self._arq.send(self._view.slot, burst.receiver, packets, burst.slots)
        if self._log.detail != "off":
            self._log.frames(
                "send",
                receiver=burst.receiver,
                packets=len(packets),
                data=contents(packets),
                **({"slots": burst.slots} if burst.slots else {}),
            )

    def receive(
        self, bursts: Sequence[Data], prices_sent_w: Mapping[str, Sequence[float]]
    ) -> tuple[list[Ack | Nak], list[Tally]]:
        arrived: list[Segment] = []
        answers: list[Ack | Nak] = []
        for data in bursts:
            arrived += (segments := contents(data.packets))
            self._note_inflow(data.sender, segments)
            answers += self._answer(data, segments, prices_sent_w.get(data.sender))
        own_id = self._view.id
        passing = [segment for segment in arrived if segment[2] != own_id]
        self._arq.note_arrivals(self._enqueue(passing))
        delivered = self._deliver([segment for segment in arrived if segment[2] == own_id])
        return answers, [self._drops.tally(delivered=delivered)] if delivered or self._drops else []

    def audit(self, answers: Sequence[Ack | Nak]) -> Tally:
        self._arq.settle(answers)
        held = self._queues.held()
        self._log.frames("audit", held=held)
        return self._drops.tally(held=held)

    def backlog_nats(self) -> dict[str, float]:
        return self._queues.backlog_nats()

    def _enqueue(self, segments: list[Segment]) -> list[Segment]:
        """Gives the data that found room."""
        if segments and self._queues.is_limited:
            segments, overflow = self._queues.split_by_room(segments, self._arq.in_flight())
            self._drops.add("queue_limit", overflow)
        self._queues.add(segments)
        return segments

    def _note_inflow(self, sender: str, segments: list[Segment]) -> None:
        for _, _, destination, _, start, end in segments:
            by_sender = self._inflow_nats.setdefault(destination, {})
            by_sender[sender] = by_sender.get(sender, 0.0) + (end - start) / UNITS_PER_NAT

    def _answer(
        self, data: Data, segments: list[Segment], price_w: Sequence[float] | None
    ) -> list[Ack | Nak]:
        by_position = list(zip(data.positions, data.packets, strict=True))
        good = tuple([at for at, packet in by_position if packet is not None])
        bad = tuple([at for at, packet in by_position if packet is None])
        self._log.frames(
            "receive",
            sender=data.sender,
            ack=good,
            nak=bad,
            price_sent_w=math.fsum(price_w) / len(price_w) if price_w else None,
            data=segments,
        )
        link: dict[str, Any] = {
            "sender": self._view.id,
            "receiver": data.sender,
            "slot": self._view.slot,
        }
        kinds = (Ack, good), (Nak, bad)
        return [kind(**link, positions=positions) for kind, positions in kinds if positions]

    def _deliver(self, segments: list[Segment]) -> list[Segment]:
        fresh, refused = self._sink.accept(segments)
        if fresh:
            self._log.frames("deliver", nats=nats_in(fresh), data=fresh)
        self._drops.add("duplicate", refused)
        return fresh
