"""Follows every packet from its birth to its fate, and forgets it then."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

from fadenet_broker.conditions import Conditions
from fadenet_broker.data.ledger import Ledger
from fadenet_broker.data.totals import PacketTotals
from fadenet_broker.plan import RunPlan
from fadenet_protocol.messages import OwnPacketFlow, PacketRules, PacketTally
from fadenet_protocol.packets import ByteScale, Header, Load, PacketId, Piece
from fadenet_protocol.segments import StreamKey

LOST, MISSED = "lost", "missed"
"""Why a packet ended that no node dropped: a unicast, and a broadcast."""
SPARE_PACKETS = 16_384


@dataclass(slots=True)
class _Open:
    flow: int
    header: Header
    totals: PacketTotals
    awaited_by: list[str]
    reason: str | None = None


class PacketBook:
    """A packet counts once for each node that it is meant for, in the period of its birth.

    The `Ledger` has the units of the unicast ones, and so knows which of them can still arrive.
    """

    def __init__(self, plan: RunPlan, ledger: Ledger) -> None:
        self._plan = plan
        self._ledger = ledger
        self._flows = plan.packets.flows if plan.packets else {}
        self._scale = plan.packets.scale if plan.packets else ByteScale()
        self._next = dict.fromkeys(self._flows, (0, 0, 0))
        self._place_of: dict[StreamKey, int] = {}
        self._open: dict[PacketId, _Open] = {}
        self._open_after_audit = 0
        self._slot = 0
        self._conditions: Conditions | None = None
        self._record: dict[str, list[Sequence[Any]]] = {}
        self.on_tally: Callable[[str, PacketTally], None] | None = None

    def open_stream(self, node: str, stream: int, place: int) -> None:
        _, number, byte = self._next.get(place, (0, 0, 0))
        self._next[place], self._place_of[node, stream] = (stream, number, byte), place

    def join(self, node: str, streams: dict[int, int]) -> PacketRules:
        """`streams` has the stream of each of the node's flows in this life, by their place."""
        own = []
        for place, stream in streams.items():
            if flow := self._flows.get(place):
                self.open_stream(node, stream, place)
                _, number, byte = self._next[place]
                own.append(
                    OwnPacketFlow(
                        stream=stream,
                        broadcast=flow.broadcast,
                        priority=flow.priority,
                        deadline_slots=self._plan.deadline_slots(flow),
                        elastic_bytes=None if flow.births else flow.packet_bytes,
                        start_slot=flow.start_slot,
                        end_slot=flow.end_slot,
                        size_bytes=flow.size_bytes,
                        next_number=number,
                        next_byte=byte,
                    )
                )
        return PacketRules(**self._scale._asdict(), flows=tuple(own))

    def begin_frame(self, slot: int, conditions: Conditions) -> None:
        self._slot, self._conditions = slot, conditions

    @property
    def needs_audit(self) -> bool:
        """Dropped packets stay open until an audit shows that no copy is left."""
        return len(self._open) > 2 * self._open_after_audit + SPARE_PACKETS

    def next_of(self, place: int) -> tuple[int, int, int]:
        """The stream, number and first byte of a flow's next packet."""
        return self._next[place]

    def bear(self, place: int, header: Header) -> None:
        plan, size = self._plan, header.size_bytes
        self._next[place] = header.stream, header.number + 1, header.first_byte + size
        born_s = round(header.born_at * plan.slot_s, 12)
        row = place, header.number, born_s, size, header.stream, header.first_byte
        meant = [header.destination]
        if header.broadcast:
            meant = self._audience(header)
            start, end = self._scale.span(header.first_byte, size)
            self._ledger.period(self._slot)[place].admitted_units += (end - start) * len(meant)
        self._note("born", (*row, tuple(meant)) if header.broadcast else row)
        totals = self._ledger.period(header.born_at)[place].packets
        totals.send(len(meant), self._due_slot(header))
        if meant:
            self._open[header.id] = _Open(place, header, totals, meant)

    def enter(self, node: str, tally: PacketTally) -> None:
        if self.on_tally:
            self.on_tally(node, tally)
        for header in tally.born:
            self.bear(self._place_of[header.source, header.stream], header)
        for source, stream, number, slot, hops in tally.delivered:
            packet = self._open.get((source, stream, number))
            if packet and node in packet.awaited_by:
                self._deliver(packet, node, slot, hops)
        for source, stream, number, reason in tally.dropped:
            if (packet := self._open.get((source, stream, number))) and not packet.reason:
                packet.reason = reason
                if reason == "deadline":
                    packet.totals.deadline_drops_by_node[node] += 1

    def reconcile(self, slot: int, unsent_broadcasts: Collection[PacketId]) -> None:
        """After the ledger's: close the packets that no longer can arrive."""
        for key, packet in list(self._open.items()):
            header = packet.header
            if header.broadcast:
                can_arrive = key in unsent_broadcasts
            else:
                span = self._scale.span(header.first_byte, header.size_bytes)
                can_arrive = self._ledger.holds(header.source, header.stream, *span)
            if not can_arrive:
                reason = packet.reason or (MISSED if header.broadcast else LOST)
                packet.totals.drops[reason] += len(packet.awaited_by)
                for node in packet.awaited_by:
                    self._note("dropped", (packet.flow, header.number, node, reason))
                del self._open[key]
        self._open_after_audit = len(self._open)
        for place in self._flows:
            for period in (self._ledger.during_warmup, self._ledger.after_warmup):
                period[place].packets.pass_deadlines(slot)

    def pieces(self, positions: Iterable[int], loads: Iterable[Load | None]) -> list[Sequence[Any]]:
        """For the record of a burst."""
        place_of = self._place_of.get
        return [
            (at, place_of(it.stream_key), it.header.number, it.offset, it.length, it.hops)
            for at, load in zip(positions, loads, strict=True)
            for it in load or ()
            if type(it) is Piece
        ]

    def take_record(self) -> dict[str, list[Sequence[Any]]]:
        """The births and fates since this was last asked."""
        record, self._record = self._record, {}
        return record

    def _deliver(self, packet: _Open, node: str, slot: int, hops: int) -> None:
        header = packet.header
        packet.awaited_by.remove(node)
        if not packet.awaited_by:
            del self._open[header.id]
        is_on_time = header.deadline_slot is None or slot <= header.deadline_slot
        delay_s = (slot - header.born_at) * self._plan.slot_s
        packet.totals.deliver(delay_s, is_on_time, self._due_slot(header))
        totals = self._ledger.period(self._slot)[packet.flow]
        start, end = self._scale.span(header.first_byte, header.size_bytes)
        totals.deliver(end - start, int(header.born_at), slot)
        totals.delivered_bytes += header.size_bytes
        totals.unit_hops += (end - start) * hops
        self._note("delivered", (packet.flow, header.number, node, slot, hops))

    def _due_slot(self, header: Header) -> int | None:
        """All deadlines beyond the run are alike."""
        deadline = header.deadline_slot
        return None if deadline is None else min(deadline, self._plan.slots + 1)

    def _audience(self, header: Header) -> list[str]:
        conditions, ids = self._conditions, self._plan.ids
        assert conditions
        if header.broadcast == "neighbours":
            ids = tuple(compress(ids, conditions.neighbours[self._plan.index[header.source]]))
        away = conditions.crashed | conditions.absent | {header.source}
        return [node for node in ids if node not in away]

    def _note(self, kind: str, row: Sequence[Any]) -> None:
        self._record.setdefault(kind, []).append(row)
