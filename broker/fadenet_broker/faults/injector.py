"""Faults that strike messages: drop, delay, duplicate, corrupt and lie."""

import hashlib
import math
import struct
from collections import Counter
from statistics import NormalDist
from typing import Any, NamedTuple, TypeVar, cast

from fadenet_broker.draws import derive_key
from fadenet_broker.faults.settings import Lie, MessageFault
from fadenet_broker.plan import RunPlan
from fadenet_protocol.messages import (
    LARGEST,
    Ack,
    Backlog,
    Control,
    Interference,
    Nak,
    Pilot,
    ReadOnlyDict,
)

CORRUPTION_SPREAD_DB = 10.0
"""A corrupt value is the true one times a log-normal factor with this standard deviation."""

_Control = TypeVar("_Control", bound=Control)
_SMALLEST = 1e-100
_LARGEST_INTEGER = 2.0**62
_TWO_WORDS = struct.Struct("<II")


class Fate(NamedTuple):
    """What becomes of one message on one directed link."""

    copies: int = 1
    delay_slots: int = 0
    corruptions: int = 0
    factor: float = 1.0


UNTOUCHED = Fate()


class FaultInjector:
    """Each draw depends on the seed, the fault, the link and the time, and on no other link."""

    def __init__(self, plan: RunPlan) -> None:
        self._faults = plan.faults
        self._key = derive_key(plan.seed, "faults").to_bytes(8, "little")
        self._slot = 0
        self._by_kind: dict[str, list[tuple[int, MessageFault]]] = {}
        self._lies: dict[tuple[str, str], float] = {}
        self._sent: Counter[tuple[str, str, str]] = Counter()
        self.strikes: list[tuple[str, str, str, str]] = []
        """This frame's (fault, message, sender, receiver)."""

    def begin_frame(self, slot: int) -> None:
        self._slot = slot
        self._by_kind, self._lies, self.strikes = {}, {}, []
        self._sent.clear()
        for number, fault in enumerate(self._faults):
            if isinstance(fault, MessageFault) and fault.covers(slot):
                self._by_kind.setdefault(fault.message, []).append((number, fault))
            elif isinstance(fault, Lie) and fault.covers(slot):
                about = fault.node, fault.message
                self._lies[about] = min(self._lies.get(about, 1.0) * fault.factor, LARGEST)

    def threatens(self, kind: str) -> bool:
        return kind in self._by_kind or "any" in self._by_kind

    def lie_factor(self, node: str, kind: str) -> float:
        return self._lies.get((node, kind), 1.0)

    def fate(self, kind: str, sender: str, receiver: str) -> Fate:
        copies, delay_slots, corruptions, factor = UNTOUCHED
        link = kind, sender, receiver
        self._sent[link] += 1
        for number, fault in (*self._by_kind.get(kind, ()), *self._by_kind.get("any", ())):
            if fault.sender not in (None, sender) or fault.receiver not in (None, receiver):
                continue
            chance, size = self._draw(f"{number} {self._slot} {self._sent[link]} {link}")
            if chance >= fault.probability:
                continue
            self.strikes.append((fault.kind, *link))
            if fault.kind == "drop":
                copies = 0
            elif fault.kind == "duplicate":
                copies += copies > 0
            elif fault.kind == "delay":
                delay_slots += fault.delay_slots
            else:
                corruptions += 1
                error_db = NormalDist(0.0, CORRUPTION_SPREAD_DB).inv_cdf(size)
                factor = min(factor * 10.0 ** (error_db / 10.0), LARGEST)
        return Fate(copies, delay_slots, corruptions, factor)

    def strike_pilot(self, pilot: Pilot, receiver: str) -> Pilot | None:
        """The description of a pilot as its receiver reads it, if it does so in time."""
        if not self.threatens("pilot"):
            return pilot
        fate = self.fate("pilot", pilot.sender, receiver)
        if not fate.copies or fate.delay_slots:
            return None
        return pilot.model_copy(update={"weight": min(pilot.weight * fate.factor, LARGEST)})

    def _draw(self, coordinates: str) -> tuple[float, float]:
        digest = hashlib.blake2b(coordinates.encode(), key=self._key, digest_size=8).digest()
        first, second = _TWO_WORDS.unpack(digest)
        return (first + 0.5) / 2**32, (second + 0.5) / 2**32


def corrupted(message: Control, fate: Fate) -> Control:
    """An ACK becomes a NAK and the reverse; any other message carries wrong numbers."""
    if isinstance(message, Ack | Nak):
        if fate.corruptions % 2 == 0:
            return message
        opposite = Nak if isinstance(message, Ack) else Ack
        return opposite(**message.model_dump(exclude={"type"}))
    if isinstance(message, Backlog):
        message = message.model_copy(update={"extra": _times(message.extra, fate.factor)})
    return scaled(message, fate.factor)


def scaled(message: _Control, factor: float) -> _Control:
    """The message with its measured values, and none of its addresses, times the factor."""
    fields = {"backlog": ("backlog_nats", "price"), "note": ("values",), "pilot": ("weight",)}
    changes = {key: _times(getattr(message, key), factor) for key in fields.get(message.type, ())}
    if isinstance(message, Interference):
        values = _times(message.interference_w, factor)
        changes["interference_w"] = tuple(max(value, _SMALLEST) for value in values)
    return cast(_Control, message.model_copy(update=changes))


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, float):
        return math.copysign(min(abs(value) * factor, LARGEST), value)
    if type(value) is int:
        return round(math.copysign(min(abs(value) * factor, _LARGEST_INTEGER), value))
    if isinstance(value, bytes):
        return bytes(round(min(byte * factor, 255.0)) for byte in value)
    if isinstance(value, dict):
        return ReadOnlyDict({key: _times(item, factor) for key, item in value.items()})
    if isinstance(value, tuple):
        return tuple(_times(item, factor) for item in value)
    return value
