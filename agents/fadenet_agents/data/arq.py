"""Stop-and-wait ARQ at the sender. Each slot position of each link is a process of its own."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fadenet_agents.data.attempts import Attempts
from fadenet_agents.data.drops import Drops
from fadenet_agents.data.queues import Queues
from fadenet_agents.log import NodeLog
from fadenet_protocol.messages import Ack, Nak
from fadenet_protocol.segments import Segment, coalesce

Packet = tuple[Segment, ...]
REMEMBERED_BURSTS = 64
"""How many unanswered bursts a late ACK can still release."""


@dataclass
class Burst:
    """The packets of one frame and link that have no answer yet, by position."""

    slot: int
    receiver: str
    packets: dict[int, Packet]

    def is_answered_by(self, answer: Ack | Nak) -> bool:
        return answer.slot == self.slot and answer.sender == self.receiver

    def pop(self, positions: Iterable[int]) -> list[Packet]:
        return [self.packets.pop(position) for position in positions if position in self.packets]


def cut_into_packets(segments: Iterable[Segment], packet_units: int) -> list[Packet]:
    packets: list[Packet] = []
    packet: Packet = ()
    room = packet_units
    for born, source, destination, stream, start, end in segments:
        while end - start >= room:
            packets.append((*packet, (born, source, destination, stream, start, start + room)))
            start, packet, room = start + room, (), packet_units
        if start < end:
            packet += ((born, source, destination, stream, start, end),)
            room -= end - start
    return [*packets, packet] if packet else packets


def contents(packets: Iterable[Packet | None]) -> list[Segment]:
    return coalesce([segment for packet in packets if packet for segment in packet])


class Arq:
    """Data leaves on an ACK. After a NAK it is kept with the keep probability; with no answer
    at all it is kept, since it may or may not have arrived. Both count as a failed attempt."""

    def __init__(
        self,
        queues: Queues,
        keep_probability: float,
        rng: np.random.Generator,
        log: NodeLog,
        max_attempts: int | None = None,
    ) -> None:
        self.drops = Drops(log)
        self._queues = queues
        self._attempts = Attempts(max_attempts) if max_attempts else None
        self._keep_probability = keep_probability
        self._rng = rng
        self._log = log
        self._in_flight: list[Burst] = []
        self._unanswered: deque[Burst] = deque(maxlen=REMEMBERED_BURSTS)
        self._arrivals: list[Segment] = []
        self._counts = {"ack": 0, "nak": 0}

    def send(
        self,
        slot: int,
        receiver: str,
        packets: Sequence[Packet],
        slots: Sequence[int] | None = None,
    ) -> None:
        """An answer names the frame and the positions, so a link's bursts are kept as one."""
        by_position = dict(zip(slots or range(len(packets)), packets, strict=True))
        for burst in self._in_flight:
            if burst.receiver == receiver:
                burst.packets |= by_position
                return
        self._in_flight.append(Burst(slot, receiver, by_position))

    def in_flight(self) -> list[Segment]:
        return contents(packet for burst in self._in_flight for packet in burst.packets.values())

    def note_arrivals(self, segments: Iterable[Segment]) -> None:
        self._arrivals += segments

    def take_counts(self) -> tuple[int, int]:
        """How many packets got an ACK in time, and how many a NAK, since this was last asked."""
        counts, self._counts = self._counts, {"ack": 0, "nak": 0}
        return counts["ack"], counts["nak"]

    def settle(self, answers: Sequence[Ack | Nak]) -> None:
        """End the last frame's bursts with the answers that came."""
        if not (self._in_flight or answers or self._arrivals):
            return
        bursts, self._in_flight = self._in_flight, []
        for burst in bursts:
            for answer in answers:
                if burst.is_answered_by(answer) and (packets := burst.pop(answer.positions)):
                    self._counts[answer.type] += len(packets)
                    if isinstance(answer, Ack):
                        self._log_answer("ack", burst, packets, data=self._let_go(packets))
                    else:
                        self._keep_or_drop(burst, packets)
            if burst.packets:
                self._log_answer("timeout", burst, list(burst.packets.values()))
                self._try_again(burst.packets.values())
                self._unanswered.append(burst)
        if self._unanswered:
            self._forget_returned_data()
            self._honour_late_acks(answer for answer in answers if isinstance(answer, Ack))
        self._arrivals.clear()

    def _keep_or_drop(self, burst: Burst, packets: list[Packet]) -> None:
        self._log_answer("nak", burst, packets)
        if self._keep_probability < 1.0:
            keeps = (self._rng.random(len(packets)) < self._keep_probability).tolist()
            fates = list(zip(packets, keeps, strict=True))
            self.drops.add("nak", self._let_go(packet for packet, keep in fates if not keep))
            packets = [packet for packet, keep in fates if keep]
        self._try_again(packets)

    def _try_again(self, packets: Iterable[Packet]) -> None:
        data = contents(packets)
        if self._attempts:
            data, given_up = self._attempts.fail(data)
            self.drops.add("max_attempts", given_up)
        self._queues.add(data)

    def _let_go(self, packets: Iterable[Packet]) -> list[Segment]:
        data = contents(packets)
        if self._attempts:
            self._attempts.forget(data)
        return data

    def _forget_returned_data(self) -> None:
        """Data that has come back here may be the only copy left: no late ACK may release it."""
        if not self._arrivals:
            return
        for burst in self._unanswered:
            burst.pop(
                [
                    position
                    for position, packet in burst.packets.items()
                    if any(_overlap(sent, back) for sent in packet for back in self._arrivals)
                ]
            )

    def _honour_late_acks(self, acks: Iterable[Ack]) -> None:
        for ack in acks:
            for burst in self._unanswered:
                if burst.is_answered_by(ack) and (packets := burst.pop(ack.positions)):
                    data = self._let_go(packets)
                    self._queues.remove(data)
                    self._log_answer("ack", burst, packets, data=data, late=True)

    def _log_answer(self, event: str, burst: Burst, packets: list[Packet], **more: object) -> None:
        self._log.frames(
            event, receiver=burst.receiver, sent_slot=burst.slot, packets=len(packets), **more
        )


def _overlap(one: Segment, other: Segment) -> bool:
    return one[4] < other[5] and other[4] < one[5] and one[1:4] == other[1:4]
