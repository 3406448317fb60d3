"""Plays the applications of the nodes: it makes the packets of all flows that are not elastic."""

from collections.abc import Collection

from fadenet_broker.data.packet_book import PacketBook
from fadenet_broker.data.packet_plan import Birth, PacketFlow
from fadenet_broker.plan import RunPlan
from fadenet_protocol.packets import MAX_BIRTHS_PER_FRAME, Piece, deadline_slot, make_header, whole

MAX_PAYLOAD_BYTES_PER_FRAME = 2**20
"""At one node. So much fits in a batch; more waits for the next frame."""


class _Feed:
    def __init__(self, plan: RunPlan, place: int, flow: PacketFlow) -> None:
        assert flow.births
        self.place, self.flow = place, flow
        self.source, self.destination = plan.flows[place][0], plan.flows[place][1].destination
        self.deadline_slots = plan.deadline_slots(flow)
        self._births = flow.births()
        self._end_slot = min(flow.end_slot or plan.slots, plan.slots)
        self._next: Birth | None = None

    def due(self, slot: int) -> Birth | None:
        birth = self._next = self._next or next(self._births, None)
        if birth is None or birth.at_slots > slot or birth.at_slots >= self._end_slot:
            return None
        self._next = None
        return birth

    def stop(self) -> None:
        self._births, self._next = iter(()), None


class Applications:
    def __init__(self, plan: RunPlan, book: PacketBook) -> None:
        flows = plan.packets.flows.items() if plan.packets else ()
        self._feeds = [
            _Feed(plan, place, flow)
            for place, flow in flows
            if flow.births and not flow.is_of_hosts
        ]
        self._book = book
        self._were_up: Collection[str] = ()

    def births(self, slot: int, up: Collection[str]) -> dict[str, list[Piece]]:
        """By source, the packets born up to the start of this slot. None is born at a node that
        is not up at both ends of the frame."""
        born: dict[str, list[Piece]] = {}
        for feed in self._feeds:
            is_up, was_up = feed.source in up, feed.source in self._were_up
            own = born.get(feed.source, [])
            room = MAX_PAYLOAD_BYTES_PER_FRAME - sum([len(packet.payload or b"") for packet in own])
            while len(own) < MAX_BIRTHS_PER_FRAME and room > 0 and (birth := feed.due(slot)):
                if is_up and (was_up or birth.at_slots == slot):
                    own.append(self._packet(feed, birth))
                    born[feed.source], room = own, room - len(birth.payload or b"")
        self._were_up = up
        return born

    def end(self, slot: int) -> None:
        """Book those born in the last frame, which no node is handed."""
        for feed in self._feeds:
            while (birth := feed.due(slot)) and birth.at_slots < slot:
                if feed.source in self._were_up:
                    self._packet(feed, birth)

    def _packet(self, feed: _Feed, birth: Birth) -> Piece:
        flow, book = feed.flow, self._book
        stream, number, first_byte = book.next_of(feed.place)
        size = birth.size_bytes
        if flow.size_bytes is not None and first_byte + size >= flow.size_bytes:
            size = flow.size_bytes - first_byte
            feed.stop()
        deadline = deadline_slot(birth.at_slots, feed.deadline_slots)
        origin = float(birth.at_slots), feed.source, feed.destination, stream, number, first_byte
        header = make_header((*origin, size, flow.priority, deadline, flow.broadcast))
        book.bear(feed.place, header)
        return whole(header, 0, birth.payload and birth.payload[:size])
