"""What a node may not do with data: in its bursts, its answers and its tallies."""

import operator
from collections import deque
from collections.abc import Sequence

from fadenet_broker.plan import RunPlan
from fadenet_protocol.messages import (
    Ack,
    Broadcast,
    Data,
    Nak,
    OwnPacketFlow,
    PacketTally,
    Radio,
    Tally,
)
from fadenet_protocol.packets import Piece, slot_room
from fadenet_protocol.phases import Batch, ProtocolError
from fadenet_protocol.segments import StreamKey, to_units
from fadenet_protocol.slots import SlotUse, broadcast_problem, name_slots, overlap_problem

ROUNDING = 1.0 + 1e-9
"""By this factor a node's arithmetic may overstep a limit."""


class DataValidator:
    def __init__(self, plan: RunPlan, answer_frames: int) -> None:
        self._plan = plan
        self._frame_length = 0
        self._data_share = 1.0
        self._repeats_answers = answer_frames > 0
        self._recent_frames: deque[int] = deque(maxlen=answer_frames + 1)
        self.streams: dict[str, dict[int, str]] = {}
        """For each node, the destination of each stream that it may admit."""
        self.host_streams: dict[StreamKey, str] = {}
        """The same for real programs, whose streams last through a node's lives."""
        self.packet_flows: dict[str, dict[int, OwnPacketFlow]] = {}
        """For each node, by stream."""
        self._scale = plan.packets.scale if plan.packets else None
        self._broadcasts: dict[str, list[Sequence[int]]] = {}
        """The positions of each node's broadcasts in this frame."""

    def begin_frame(self, slot: int, slots: int) -> None:
        self._frame_length, self._data_share = slots, self._plan.data_share(slot)
        self._recent_frames.appendleft(slot)
        self._broadcasts.clear()

    def check_bursts(self, radio: Radio, bursts: Sequence[Data]) -> None:
        for data in bursts:
            check_radio(radio, data.power_w, data.rate_nats)
            self._check_slots(data)
            self._check_loads(data)
        if len(bursts) > 1:
            uses = [SlotUse(data.receiver, data.power_w, data.positions) for data in bursts]
            if problem := overlap_problem(uses, self._plan.max_links, radio.max_power_w):
                raise ProtocolError(problem)

    def check_broadcasts(
        self, node: str, broadcasts: Sequence[Broadcast], bursts: Sequence[Data]
    ) -> None:
        """A broadcast may come in an earlier reply than the node's other bursts."""
        for broadcast in broadcasts:
            check_radio(self._plan.radio_of(node), broadcast.power_w, broadcast.rate_nats)
            self._check_slots(broadcast)
            self._check_loads(broadcast)
            self._broadcasts.setdefault(node, []).append(broadcast.slots)
        if (own := self._broadcasts.get(node)) and (
            problem := broadcast_problem(own, [data.positions for data in bursts])
        ):
            raise ProtocolError(problem)

    def check_packet_tally(self, node: str, tally: PacketTally) -> None:
        slot = self._recent_frames[0] if self._recent_frames else 0
        for header in tally.born:
            flow = self.packet_flows.get(node, {}).get(header.stream)
            if not (
                flow
                and header.size_bytes <= (flow.elastic_bytes or 0)
                and (header.source, header.born_at) == (node, slot)
                and header.broadcast == flow.broadcast
                and (flow.broadcast or header.destination == self.streams[node][header.stream])
            ):
                raise ProtocolError(f"it made a packet that is not its to make: {header!r:.300}")
        for *packet, end_slot, _ in tally.delivered:
            if not slot < end_slot <= slot + self._frame_length:
                raise ProtocolError(f"it delivered {packet!r:.200} outside this frame")

    def check_answer(self, answer: Ack | Nak, reply: Batch) -> None:
        """Where an answer can be lost, it may be given again in later frames."""
        kind, slot = answer.type, answer.slot
        if reply.phase == "receive" and slot == reply.slot:
            return
        if not self._repeats_answers and reply.phase != "receive":
            raise ProtocolError(f"out of phase: {kind} is not sent in phase {reply.phase}")
        if slot >= reply.slot or slot not in self._recent_frames:
            raise ProtocolError(f"out of phase: a {kind} for slot {slot}")

    def check_tally(self, node: str, tally: Tally) -> None:
        for segment in (*tally.admitted, *tally.delivered, *tally.dropped, *tally.held):
            if segment.end <= segment.start:
                raise ProtocolError(f"a segment is empty: {segment!r:.200}")
        if tally.reasons and len(tally.reasons) != len(tally.dropped):
            raise ProtocolError(f"{len(tally.reasons)} reasons for {len(tally.dropped)} drops")
        for segment in tally.admitted:
            own = self.streams[node].get(segment.stream) or self.host_streams.get(
                segment.stream_key
            )
            if segment.source != node or own != segment.destination:
                raise ProtocolError(f"it admitted data of a flow not its own: {segment!r:.200}")
        for segment in tally.delivered:
            if segment.destination != node:
                raise ProtocolError(f"it delivered another node's data: {segment!r:.200}")

    def _check_slots(self, data: Data | Broadcast) -> None:
        count, slots, length = len(data.packets), data.slots, self._frame_length
        if count > length or (slots is not None and count != len(slots)):
            room = length if slots is None else len(slots)
            raise ProtocolError(f"{count} packets in {room} slots")
        if slots is None:
            return
        if any(map(operator.ge, slots, slots[1:])):
            raise ProtocolError(f"its slots are not in rising order: {list(slots)!r:.200}")
        if slots[-1] >= length:
            outside = name_slots(slot for slot in slots if slot >= length)
            raise ProtocolError(f"it sent in {outside} of a frame that has {length}")

    def _check_loads(self, burst: Data | Broadcast) -> None:
        capacity, ids = to_units(burst.rate_nats * self._data_share), self._plan.index
        slot_units, is_broadcast = slot_room(capacity) * ROUNDING, burst.type == "broadcast"
        for load in burst.packets:
            if load is None:
                raise ProtocolError("a packet that it sent is nil")
            room = slot_units
            for item in load:
                if type(item) is Piece:
                    room -= self._units_of(item, is_broadcast)
                    continue
                room -= (size := item.end - item.start)
                if size <= 0 or item.source not in ids or item.destination not in ids:  # type: ignore[union-attr]
                    raise ProtocolError(
                        f"a segment is empty or names no node: {tuple(item)!r:.200}"
                    )
            if room < 0:
                raise ProtocolError(
                    f"oversize packet: rate {burst.rate_nats:g} has {capacity} units"
                )

    def _units_of(self, piece: Piece, is_broadcast: bool) -> float:
        header, offset, length, _, payload = piece
        problem = None
        if self._scale is None:
            raise ProtocolError("it sent a piece of a packet, and the run has no packets")
        if header.source not in self._plan.index or not (
            is_broadcast or header.destination in self._plan.index
        ):
            problem = "names no node"
        elif offset + length > header.size_bytes or (payload and len(payload) != length):
            problem = "does not fit its packet or its payload"
        elif is_broadcast != bool(header.broadcast):
            problem = "is in the wrong kind of burst"
        if problem:
            raise ProtocolError(f"a piece {problem}: {piece!r:.300}")
        return self._scale.units(length)


def check_radio(radio: Radio, power_w: float, rate_nats: float) -> None:
    if power_w > radio.max_power_w * ROUNDING:
        raise ProtocolError(f"power {power_w:g} W is above the limit of {radio.max_power_w:g}")
    if power_w * ROUNDING < radio.min_power_w:
        raise ProtocolError(f"power {power_w:g} W is below the limit of {radio.min_power_w:g}")
    if rate_nats not in radio.rates_nats:
        raise ProtocolError(f"rate {rate_nats:g} is not one of {list(radio.rates_nats)}")
