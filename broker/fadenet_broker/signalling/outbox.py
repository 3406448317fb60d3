"""What a node has said since the last control turn, and the packets that it makes."""

from collections.abc import Hashable, Iterable, Sequence

from fadenet_broker.signalling.encoding import Answer, Item, Request
from fadenet_protocol.messages import Interference, Message, Pilot

Placement = Sequence[int] | None
Outbox = dict[Hashable, tuple[Item, Placement]]
"""A newer report, pilot, request or answer replaces an older one of its kind."""

_OF_THE_ROUNDS = frozenset({Pilot, Interference, Request})


def add_to(outbox: Outbox, node: str, messages: Iterable[Message], frame_slots: int) -> None:
    place: Placement = None
    for message in messages:
        if message.type == "place":
            place = message.mini_slots
        elif message.type == "backlog" or message.type == "pilot":
            outbox[message.type] = message, place
        elif message.type == "note":
            outbox[len(outbox)] = message, place
        elif message.type == "ack" or message.type == "nak":
            key = "answer", message.receiver, message.slot
            positions = message.positions if message.type == "ack" else ()
            good = frozenset(positions).intersection(range(frame_slots))
            if key in outbox and isinstance(earlier := outbox[key][0], Answer):
                good |= earlier.acknowledged
            outbox[key] = Answer(node, message.receiver, message.slot, good), place
        elif message.type == "interference":
            outbox[message.type, message.receiver] = message, place
        elif message.type == "listen" and message.ask:
            outbox[message.type] = Request(node, message.round, message.ask), place


def due_items(outbox: Outbox, next_round: int | None) -> list[tuple[Item, Placement]]:
    """Without what served rounds that are over; None means that all are."""
    return [
        entry
        for entry in outbox.values()
        if type(item := entry[0]) not in _OF_THE_ROUNDS
        or not (next_round is None or (isinstance(item, Request) and item.round < next_round))
    ]
