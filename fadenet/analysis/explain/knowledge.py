"""What a node knew as it decided: seen in its view during a replay, or else read in its log."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

from fadenet.runs.lines import Entry
from fadenet_agents.policy import Policy
from fadenet_agents.view import NodeView
from fadenet_protocol.phases import Batch

_DECIDING = ("plan", "revise", "sense")
_MOST_DEPTH = 8


@dataclasses.dataclass
class Knowledge:
    queues: list[Entry] = dataclasses.field(default_factory=list)
    links: list[Entry] = dataclasses.field(default_factory=list)
    neighbours: list[str] | None = None
    price_heard: float | None = None
    notes: list[Entry] = dataclasses.field(default_factory=list)
    reasons: dict[str, Any] = dataclasses.field(default_factory=dict)
    silent: str | None = None
    """As the policy put it."""


class Onlooker:
    """A watcher of the frame in a rehearsal."""

    def __init__(self) -> None:
        self.knowledge = Knowledge()
        self._given: dict[str, tuple[object, Any]] = {}
        """Each reason, and its value when it was given."""

    def __call__(self, node: NodeView, policy: Policy, prompt: Batch, reply: Batch) -> None:
        known = self.knowledge
        if prompt.phase == "report":
            known.queues = _queues(node)
        elif prompt.phase not in _DECIDING:
            return
        for name, reason in node.reasons.items():
            if name not in self._given or self._given[name][0] is not reason:
                self._given[name] = reason, _value_of(reason)
        known.reasons = {name: value for name, (_, value) in self._given.items()}
        known.notes += [
            {
                "round": prompt.round,
                "sender": note.sender,
                "receiver": note.receiver,
                "fields": plain(policy.note_fields(node, note.values)),
            }
            for note in (*prompt.messages, *reply.messages)
            if note.type == "note"
        ]
        if prompt.phase in _DECIDING:
            known.neighbours, known.price_heard = list(node.gains), plain(node.price_heard)
            has_columns = isinstance(known.reasons.get("links"), dict)
            columns = known.reasons.pop("links") if has_columns else {}
            chosen: Entry = {it.receiver: {} for it in reply.messages if it.type == "data"}
            known.links = _links(node, chosen | columns)
            silent = known.reasons.pop("silent", None)
            known.silent = None if silent is None else str(silent)


def from_log(decisions: Sequence[Entry]) -> Knowledge:
    """A `decision` event has the queues, and of the links only those that were chosen."""
    if not decisions:
        return Knowledge()
    last = decisions[-1]
    queues = [
        {"destination": name, "backlog_nats": nats, "price": last["price"].get(name)}
        for name, nats in last["backlog_nats"].items()
    ]
    links = {
        name: {"receiver": name, "weight": it.get("weight")}
        | {"interference_w": it["interference_w"].get(name)}
        for it in decisions
        if (name := it["receiver"]) is not None
    }
    return Knowledge(queues, list(links.values()), price_heard=last.get("price_heard"))


def plain(value: Any, depth: int = _MOST_DEPTH) -> Any:
    """As JSON can hold it."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, bytes):
        return value.hex()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if depth and isinstance(value, Mapping):
        return {str(key): plain(item, depth - 1) for key, item in value.items()}
    if depth and isinstance(value, list | tuple | range | set | frozenset):
        return [plain(item, depth - 1) for item in value]
    return repr(value)


def _value_of(reason: object) -> Any:
    try:
        return plain(reason() if callable(reason) else reason)
    except Exception as error:  # The run never worked this reason out, and so did not fail.
        return f"failed: {error!r}"


def _queues(node: NodeView) -> list[Entry]:
    """The broadcasts' has no destination."""
    queues: dict[str | None, Any] = {name: node.queues[name] for name in node.backlog_nats}
    return [
        {
            "destination": name,
            "backlog_nats": queue.nats,
            "price": None if name is None else plain(node.prices.get(name)),
            "age_slots": queue.age_slots,
            "packets": queue.packets or None,
            "priority": queue.priority if queue.packets else None,
            "deadline_slots": queue.deadline_slots if queue.deadline_slots < math.inf else None,
        }
        for name, queue in (queues | {None: node.broadcast_queue}).items()
        if queue.nats
    ]


def _links(node: NodeView, columns: Mapping[str, Any]) -> list[Entry]:
    rows = {
        link.receiver: {"weight": link.weight, "destinations": list(link.differentials)}
        for link in node.links
    }
    return [
        plain(
            {
                "receiver": name,
                **rows.get(name, {"weight": None, "destinations": []}),
                "gain": node.gains.get(name),
                "interference_w": node.interference_w.get(name),
            }
        )
        | (own if isinstance(own := columns.get(name, {}), dict) else {"reason": own})
        for name in dict.fromkeys([*rows, *columns])
    ]
