"""Stop-and-wait ARQ at the sender. Each slot position of each link is a process of its own."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fadenet_agents.data.drops import Drops
from fadenet_agents.data.failures import FailureCounts
from fadenet_agents.data.queues import Queues
from fadenet_agents.log import NodeLog
from fadenet_protocol.messages import Ack, DropReason, Nak
from fadenet_protocol.packets import Item, Load, items_in, split_items
from fadenet_protocol.segments import RangeSet, StreamKey, coalesce, for_log

REMEMBERED_BURSTS = 64
"""How many unanswered bursts a late ACK can still release."""


@dataclass
class Burst:
    """The loads of one frame and link that have no answer yet, by position."""

    slot: int
    receiver: str
    loads: dict[int, Load]
    spans: dict[StreamKey, tuple[int, int]] = field(default_factory=dict)
    """Once it has timed out, the range within which its data of each stream lies."""

    def is_answered_by(self, answer: Ack | Nak) -> bool:
        return answer.slot == self.slot and answer.sender == self.receiver

    def pop(self, positions: Iterable[int]) -> list[Load]:
        loads = self.loads
        return [loads.pop(position) for position in positions if position in loads]

    def note_spans(self) -> None:
        segments, pieces = split_items(items_in(self.loads.values()))
        items: list[Item] = [*coalesce(segments), *pieces]
        for item in items:
            start, end = own = item.start, item.end
            low, high = self.spans.get(stream := item.stream_key, own)
            self.spans[stream] = start if start < low else low, end if end > high else high

    def forget(self, data: Mapping[StreamKey, RangeSet]) -> None:
        """The loads that hold any of this."""
        for stream, span in self.spans.items():
            if (ranges := data.get(stream)) and ranges.meets(*span):
                for position, load in list(self.loads.items()):
                    for it in load:
                        if ranges.meets(it.start, it.end) and it.stream_key == stream:
                            del self.loads[position]
                            break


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
        self.drops = Drops(log, queues.scale)
        self._segments = queues.scale.segments
        self._queues = queues
        self._failures = FailureCounts(max_attempts) if max_attempts else None
        self._keep_probability = keep_probability
        self._rng = rng
        self._log = log
        self._in_flight: list[Burst] = []
        self._unanswered: deque[Burst] = deque(maxlen=REMEMBERED_BURSTS)
        self._unanswered_below: dict[StreamKey, int] = {}
        """Most data that arrives is newer than any that went unanswered."""
        self._arrivals: list[Item] = []
        self._acks = self._naks = 0

    def send(
        self,
        slot: int,
        receiver: str,
        loads: Sequence[Load],
        slots: Sequence[int] | None = None,
    ) -> None:
        """An answer names the frame and the positions, so a link's bursts are kept as one."""
        by_position = dict(zip(slots or range(len(loads)), loads, strict=True))
        for burst in self._in_flight:
            if burst.receiver == receiver:
                burst.loads |= by_position
                return
        self._in_flight.append(Burst(slot, receiver, by_position))

    def in_flight(self) -> list[Item]:
        return items_in(load for burst in self._in_flight for load in burst.loads.values())

    def note_arrivals(self, items: Iterable[Item]) -> None:
        self._arrivals += items

    def give_up(self, reason: DropReason, items: Sequence[Item]) -> None:
        """For data that leaves a queue unsent."""
        if items:
            self.drops.add(reason, self._let_go([tuple(items)]))

    def take_counts(self) -> tuple[int, int]:
        """How many loads got an ACK in time, and how many a NAK, since this was last asked."""
        counts, self._acks, self._naks = (self._acks, self._naks), 0, 0
        return counts

    def settle(self, answers: Sequence[Ack | Nak]) -> None:
        """End the last frame's bursts with the answers that came."""
        if not (self._in_flight or answers or self._arrivals):
            return
        bursts, self._in_flight = self._in_flight, []
        for burst in bursts:
            for answer in answers:
                if burst.is_answered_by(answer) and (loads := burst.pop(answer.positions)):
                    if answer.type == "ack":
                        self._acks += len(loads)
                        self._log_ack(burst, loads, self._let_go(loads))
                    else:
                        self._naks += len(loads)
                        self._keep_or_drop(burst, loads)
            if burst.loads:
                self._log_answer("timeout", burst, list(burst.loads.values()))
                self._try_again(burst.loads.values())
                self._remember(burst)
        if self._unanswered:
            self._forget_returned_data()
            self._honour_late_acks(answers)
        self._arrivals.clear()

    def _keep_or_drop(self, burst: Burst, loads: list[Load]) -> None:
        self._log_answer("nak", burst, loads)
        if self._keep_probability < 1.0:
            keeps = (self._rng.random(len(loads)) < self._keep_probability).tolist()
            fates = list(zip(loads, keeps, strict=True))
            self.drops.add("nak", self._let_go(load for load, keep in fates if not keep))
            loads = [load for load, keep in fates if keep]
        self._try_again(loads)

    def _try_again(self, loads: Iterable[Load]) -> None:
        data = items_in(loads)
        if self._failures:
            data, given_up = self._failures.fail(data)
            self.drops.add("max_attempts", given_up)
        self._queues.add(data)

    def _let_go(self, loads: Iterable[Load]) -> list[Item]:
        data = items_in(loads)
        if self._failures:
            self._failures.forget(data)
        return data

    def _remember(self, burst: Burst) -> None:
        self._unanswered.append(burst)
        burst.note_spans()
        for stream, (_, end) in burst.spans.items():
            self._unanswered_below[stream] = max(end, self._unanswered_below.get(stream, 0))

    def _forget_returned_data(self) -> None:
        """Data that has come back here may be the only copy left: no late ACK may release it."""
        back: defaultdict[StreamKey, RangeSet] = defaultdict(RangeSet)
        for item in self._arrivals:
            if item.start < self._unanswered_below.get(stream := item.stream_key, 0):
                back[stream].add(item.start, item.end)
        for burst in self._unanswered if back else ():
            burst.forget(back)

    def _honour_late_acks(self, answers: Iterable[Ack | Nak]) -> None:
        newest_slot = self._unanswered[-1].slot
        for ack in answers:
            for burst in self._unanswered if ack.type == "ack" and ack.slot <= newest_slot else ():
                if burst.is_answered_by(ack) and (loads := burst.pop(ack.positions)):
                    data = self._let_go(loads)
                    self._queues.remove(data)
                    self._log_ack(burst, loads, data, late=True)

    def _log_ack(self, burst: Burst, loads: list[Load], data: list[Item], **more: bool) -> None:
        if self._log.detail != "off":
            self._log_answer("ack", burst, loads, data=for_log(self._segments(data)), **more)

    def _log_answer(self, event: str, burst: Burst, loads: list[Load], **more: object) -> None:
        self._log.frames(
            event, receiver=burst.receiver, sent_slot=burst.slot, packets=len(loads), **more
        )
