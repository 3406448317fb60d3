"""What nodes have said since the last control turn, and the packets that it makes."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

from fadenet_broker import draws
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.control import ANSWER_TURN, Turn
from fadenet_broker.signalling.encoding import PACKET_BITS, Answer, Item, Request, encoded
from fadenet_broker.signalling.post import Post
from fadenet_protocol.base import from_fields
from fadenet_protocol.messages import (
    Ack,
    Backlog,
    Interference,
    Listen,
    Message,
    Nak,
    Note,
    Pilot,
    Place,
)

STATED_POWER_BITS = 16

Placement = Sequence[int] | None
Filled = tuple[tuple[int, int], tuple[int, list[Item]]]
"""A packet's mini-slot and sender, and its bits and its items as they arrive."""

_OF_THE_ROUNDS = frozenset({Pilot, Interference, Request})


class Outboxes:
    def __init__(self, plan: RunPlan, post: Post) -> None:
        self._plan = plan
        self._post = post
        self._draw_keys = draws.node_keys(plan.seed, "mini-slots", plan.ids)
        self._positions = frozenset(range(plan.frame_slots))
        self.waiting: defaultdict[str, dict[Hashable, tuple[Item, Placement]]] = defaultdict(dict)
        """A newer report, pilot, request or answer replaces an older one of its kind."""
        self._last_reports: dict[str, tuple[Backlog, int, Item]] = {}
        """By sender: its last report, the bits of that, and how it arrived."""

    def add(self, node: str, messages: Iterable[Message]) -> None:
        outbox = self.waiting[node]
        place: Placement = None
        for message in messages:
            if type(message) is Place:
                place = message.mini_slots
            elif type(message) is Backlog or type(message) is Pilot:
                outbox[type(message)] = message, place
            elif type(message) is Note:
                outbox[len(outbox)] = message, place
            elif type(message) is Ack or type(message) is Nak:
                key = "answer", message.receiver, message.slot
                good = self._positions.intersection(
                    message.positions if message.type == "ack" else ()
                )
                if key in outbox and isinstance(earlier := outbox[key][0], Answer):
                    good |= earlier.acknowledged
                outbox[key] = Answer(node, message.receiver, message.slot, good), place
            elif type(message) is Interference:
                outbox[message.type, message.receiver] = message, place
            elif type(message) is Listen and message.ask:
                outbox[message.type] = Request(node, message.round, message.ask), place

    def empty(self, turn: Turn, mini_slots: int) -> list[Filled]:
        """Gives the packets by mini-slot and sender."""
        plan, index = self._plan, self._plan.index
        packets: dict[tuple[int, int], tuple[int, list[Item]]] = {}
        words = None
        for node, outbox in self.waiting.items():
            sender = index[node]
            for item, place in outbox.values():
                if type(item) is Backlog:
                    bits, item = self._encoded_report(item)
                elif type(item) in _OF_THE_ROUNDS and _is_too_late(item, turn):
                    continue
                else:
                    bits, item = encoded(item, index, plan.frame_slots)
                if mini_slots <= 1:
                    place = (0,)
                elif not place:
                    if words is None:
                        words = draws.sequences(self._draw_keys, turn.serial, 1)
                    place = (words.item(sender),)
                elif len(place) > 1:
                    place = [*{number % mini_slots for number in place}]
                for number in place:
                    if so_far := packets.get(at := (number % mini_slots, sender)):
                        packets[at] = so_far[0] + bits, [*so_far[1], item]
                    else:
                        header_bits = PACKET_BITS + STATED_POWER_BITS * (node in plan.own_radios)
                        packets[at] = header_bits + bits, [item]
        self.waiting.clear()
        return sorted(packets.items())

    def _encoded_report(self, report: Backlog) -> tuple[int, Item]:
        plan = self._plan
        told = self._post.as_told(report) if plan.faults else report
        if last := self._last_reports.get(told.sender):
            before, bits, arriving = last
            if before.price is told.price or before.says(told.backlog_nats, told.price, told.extra):
                return bits, from_fields(Backlog, {**vars(arriving), "slot": told.slot})
        bits, arriving = encoded(told, plan.index, plan.frame_slots)
        self._last_reports[told.sender] = told, bits, arriving
        return bits, arriving


def _is_too_late(item: Item, turn: Turn) -> bool:
    """Whether the rounds that it serves are over."""
    if turn.number == ANSWER_TURN:
        return True
    return isinstance(item, Request) and item.round <= turn.number // 2
