"""Puts a node's control messages in the mini-slots that its policy chooses."""

from collections.abc import Sequence
from functools import lru_cache

from fadenet_agents.policy import MessageKind, Policy
from fadenet_agents.view import NodeView, Placed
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

_KINDS: dict[type, MessageKind] = {
    Backlog: "backlog",
    Note: "note",
    Pilot: "pilot",
    Listen: "request",
    Interference: "interference",
    Ack: "answer",
    Nak: "answer",
}


def place(node: NodeView, policy: Policy, said: Sequence[Message | Placed]) -> list[Message]:
    """The messages of a reply, with a `place` before each change of mini-slots."""
    messages: list[Message] = []
    current: tuple[int, ...] | None = None
    kinds = {} if node.layout is None else _KINDS
    for item in said:
        message, wanted = item if isinstance(item, tuple) else (item, None)
        if kind := kinds.get(type(message)):
            wanted = policy.place(node, kind) if wanted is None else wanted
            mini_slots = None if wanted is None else tuple(map(int, wanted))
            if mini_slots == ():
                if message.type == "listen":
                    messages.append(message.model_copy(update={"ask": ()}))
                continue
            if mini_slots != current:
                messages.append(_place(current := mini_slots))
        messages.append(message)
    return messages


@lru_cache(maxsize=1_024)
def _place(mini_slots: tuple[int, ...] | None) -> Place:
    return Place(mini_slots=mini_slots)
