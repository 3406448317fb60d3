"""The traffic of real programs. A pair's flow opens with its first packet, and no node is told."""

from collections.abc import Collection, Iterable
from typing import NamedTuple, Protocol

from fadenet_broker.data.checkpoints import Checkpoints
from fadenet_broker.data.ledger import Ledger
from fadenet_broker.data.packet_book import PacketBook
from fadenet_broker.data.packet_plan import Pair
from fadenet_broker.data.validation import DataValidator
from fadenet_broker.plan import RunPlan
from fadenet_protocol.messages import FlowPattern, OwnFlow, PacketTally
from fadenet_protocol.packets import (
    EVERYONE,
    Piece,
    deadline_slot,
    make_header,
    whole,
)
from fadenet_protocol.segments import StreamKey


class HostPacket(NamedTuple):
    pair: Pair
    size_bytes: int
    priority: int
    payload: bytes | None = None


class Hosts(Protocol):
    """The computers behind the radios. Each pair's packets are numbered from 0, as they enter."""

    def send(self, slot: int, up: Collection[str]) -> Iterable[HostPacket]:
        """What enters the nodes that are `up` as this frame begins."""

    def note_unsent(self, pair: Pair, payload_bytes: int) -> None:
        """So much still waits in its source, this frame's packets included. Silence means none."""

    def receive(self, node: str, pair: Pair, number: int, slot: int, payload: bytes) -> None:
        """The node has the whole packet as this slot begins."""


class Replay:
    """Hosts that send what the plan has stored."""

    def __init__(self, plan: RunPlan) -> None:
        assert plan.packets and plan.packets.hosts
        self._entered = plan.packets.hosts.entered
        self._next = 0

    def send(self, slot: int, up: Collection[str]) -> list[HostPacket]:
        pairs, rows = self._entered
        first, self._next = self._next, int(rows[:, 0].searchsorted(slot, "right"))
        return [
            HostPacket(pairs[pair], size_bytes, priority)
            for _, pair, size_bytes, priority in rows[first : self._next].tolist()
            if pairs[pair][0] in up
        ]

    def note_unsent(self, pair: Pair, payload_bytes: int) -> None:
        pass

    def receive(self, node: str, pair: Pair, number: int, slot: int, payload: bytes) -> None:
        pass


class HostFlows:
    """Joins hosts to the books. A flow that the plan does not have yet is added to it."""

    def __init__(
        self,
        plan: RunPlan,
        hosts: Hosts,
        ledger: Ledger,
        book: PacketBook,
        checkpoints: Checkpoints,
        validator: DataValidator,
    ) -> None:
        assert plan.packets and plan.packets.hosts
        self._plan, self._flows, self._rules = plan, plan.packets.flows, plan.packets.hosts
        self._hosts = hosts
        self._ledger = ledger
        self._book = book
        self._checkpoints = checkpoints
        self._validator = validator
        self._planned = {
            pair: len(plan.flows) - len(self._rules.entered.pairs) + number
            for number, pair in enumerate(self._rules.entered.pairs)
        }
        self._places: dict[Pair, int] = {}
        self._pairs: dict[StreamKey, Pair] = {}
        book.on_tally = self._hear

    def births(self, slot: int, up: Collection[str]) -> list[Piece]:
        born = []
        deadline = deadline_slot(slot, self._rules.lifetime_s / self._plan.slot_s)
        for pair, size_bytes, priority, payload in self._hosts.send(slot, up):
            if (place := self._places.get(pair)) is None:
                place = self._places[pair] = self._open(pair)
            origin = float(slot), pair[0], pair[1] or EVERYONE, *self._book.next_of(place)
            terms = priority, deadline, self._flows[place].broadcast
            self._book.bear(place, header := make_header((*origin, size_bytes, *terms)))
            born.append(whole(header, 0, payload))
        return born

    def _open(self, pair: Pair) -> int:
        source, destination = pair
        place = self._planned[pair] if pair in self._planned else self._add_to_plan(pair)
        stream = sum(other == source for other, _ in self._plan.flows[:place])
        self._pairs[source, stream] = pair
        self._book.open_stream(source, stream, place)
        if destination is not None:
            self._ledger.open_stream(source, stream, place, has_packets=True)
            self._validator.host_streams[source, stream] = destination
        return place

    def _add_to_plan(self, pair: Pair) -> int:
        (source, destination), place = pair, len(self._plan.flows)
        flow = OwnFlow(
            stream=0,
            destination=destination or EVERYONE,
            weight=1.0,
            alpha=1.0,
            rate_nats_per_slot=0.0,
            arrivals="fixed",
        )
        self._plan.flows.append((source, flow))
        self._plan.patterns.append(FlowPattern())
        self._flows[place] = self._rules.flow(pair)
        self._ledger.add_flow()
        self._checkpoints.add_flow()
        return place

    def _hear(self, node: str, tally: PacketTally) -> None:
        for stream, payload_bytes in tally.unsent:
            if pair := self._pairs.get((node, stream)):
                self._hosts.note_unsent(pair, payload_bytes)
        for delivery, payload in zip(tally.delivered, tally.payloads, strict=False):
            source, stream, number, slot, _ = delivery
            if payload and (pair := self._pairs.get((source, stream))):
                self._hosts.receive(node, pair, number, slot, payload)
