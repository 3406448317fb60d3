"""What a node may not do with data: in its bursts, its answers and its tallies."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from fadenet_broker.plan import RunPlan
from fadenet_protocol.messages import Ack, Data, Nak, Radio, Tally
from fadenet_protocol.phases import Batch, ProtocolError
from fadenet_protocol.segments import to_units
from fadenet_protocol.slots import SlotUse, name_slots, overlap_problem

ROUNDING = 1.0 + 1e-9


class DataValidator:
    def __init__(self, plan: RunPlan, answer_frames: int) -> None:
        self._plan = plan
        self._frame_length = 0
        self._data_share = 1.0
        self._repeats_answers = answer_frames > 0
        self._recent_frames: deque[int] = deque(maxlen=answer_frames + 1)
        self.streams: dict[str, dict[int, str]] = {}
        """For each node, the destination of each stream that it may admit."""

    def begin_frame(self, slot: int, slots: int) -> None:
        self._frame_length, self._data_share = slots, self._plan.data_share(slot)
        self._recent_frames.appendleft(slot)

    def check_bursts(self, radio: Radio, bursts: Sequence[Data]) -> None:
        for data in bursts:
            check_radio(radio, data.power_w, data.rate_nats)
            self._check_slots(data)
            self._check_packets(data)
        if len(bursts) > 1:
            uses = [SlotUse(data.receiver, data.power_w, data.positions) for data in bursts]
            if problem := overlap_problem(uses, self._plan.max_links, radio.max_power_w):
                raise ProtocolError(problem)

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
            if segment[5] <= segment[4]:
                raise ProtocolError(f"a segment is empty: {segment!r:.200}")
        if tally.reasons and len(tally.reasons) != len(tally.dropped):
            raise ProtocolError(f"{len(tally.reasons)} reasons for {len(tally.dropped)} drops")
        for segment in tally.admitted:
            if segment[1] != node or self.streams[node].get(segment[3]) != segment[2]:
                raise ProtocolError(f"it admitted data of a flow not its own: {segment!r:.200}")
        for segment in tally.delivered:
            if segment[2] != node:
                raise ProtocolError(f"it delivered another node's data: {segment!r:.200}")

    def _check_slots(self, data: Data) -> None:
        count, slots, length = len(data.packets), data.slots, self._frame_length
        if count > length or (slots is not None and count != len(slots)):
            room = length if slots is None else len(slots)
            raise ProtocolError(f"{count} packets in {room} slots")
        if slots is None:
            return
        if any(earlier >= later for earlier, later in pairwise(slots)):
            raise ProtocolError(f"its slots are not in rising order: {list(slots)!r:.200}")
        if slots[-1] >= length:
            outside = name_slots(slot for slot in slots if slot >= length)
            raise ProtocolError(f"it sent in {outside} of a frame that has {length}")

    def _check_packets(self, data: Data) -> None:
        capacity, ids = to_units(data.rate_nats * self._data_share), self._plan.index
        for packet in data.packets:
            if packet is None:
                raise ProtocolError("a packet that it sent is nil")
            room = capacity
            for _, source, destination, _, start, end in packet:
                room -= end - start
                if end <= start or source not in ids or destination not in ids:
                    raise ProtocolError(f"a segment is empty or names no node: {packet!r:.200}")
            if room < 0:
                raise ProtocolError(
                    f"oversize packet: rate {data.rate_nats:g} has {capacity} units"
                )


def check_radio(radio: Radio, power_w: float, rate_nats: float) -> None:
    if power_w > radio.max_power_w * ROUNDING:
        raise ProtocolError(f"power {power_w:g} W is above the limit of {radio.max_power_w:g}")
    if power_w * ROUNDING < radio.min_power_w:
        raise ProtocolError(f"power {power_w:g} W is below the limit of {radio.min_power_w:g}")
    if rate_nats not in radio.rates_nats:
        raise ProtocolError(f"rate {rate_nats:g} is not one of {list(radio.rates_nats)}")
