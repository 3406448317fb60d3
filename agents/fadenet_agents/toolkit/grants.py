"""What the calls and grants of a `Handshake` say, and the receiver's choice of cells."""

import math
import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from fadenet_agents.toolkit.cells import Cells, cells_of, frame_cells
from fadenet_agents.toolkit.rates import own_best_rate
from fadenet_agents.view import NodeView

_CALL, _GRANT = struct.Struct("<BBBI"), struct.Struct("<BBI")
_CODES_PER_OCTAVE, _CODE_OF_ONE = 6, 96


def _code(value: float) -> int:
    """To half a decibel, rounded up, from −48 dB to 80 dB."""
    code = math.ceil(_CODES_PER_OCTAVE * math.log2(max(value, 1e-30))) + _CODE_OF_ONE
    return min(max(code, 0), 255)


def _value(code: int) -> float:
    return math.exp2((code - _CODE_OF_ONE) / _CODES_PER_OCTAVE)


class Call(NamedTuple):
    worth: float
    snr: float
    load: float
    """The slots that the sender's data would fill at a rate of 1."""
    cells: int
    """Those in which the sender may send."""

    def pack(self) -> bytes:
        return _CALL.pack(*map(_code, self[:3]), self.cells)

    @classmethod
    def unpack(cls, packed: object) -> Self | None:
        if type(packed) is not bytes or len(packed) != _CALL.size:
            return None
        worth, snr, load, cells = _CALL.unpack(packed)
        return cls(_value(worth), _value(snr), _value(load), cells)


class Grant(NamedTuple):
    """It goes to all, under the name of the sender. A later one replaces it."""

    rate_number: int
    bearable_inr: float
    cells: int

    def pack(self) -> bytes:
        return _GRANT.pack(self.rate_number, _code(self.bearable_inr), self.cells)

    @classmethod
    def unpack(cls, packed: object) -> Self | None:
        if type(packed) is not bytes or len(packed) != _GRANT.size:
            return None
        rate_number, code, cells = _GRANT.unpack(packed)
        return cls(rate_number, _value(code), cells)


def fields_of(node: NodeView, values: Mapping[str, object]) -> dict[str, object]:
    """A note as logs show it."""
    frame, shown = frame_cells(node.frame_slots, node.fades), {}
    for key, value in values.items():
        if said := Call.unpack(value) or Grant.unpack(value):
            key = "call" if isinstance(said, Call) else f"grant to {key}"
            value = said._asdict() | {"cells": frame.each(said.cells)}
        shown[key] = value
    return shown


def choose_cells(
    node: NodeView, frame: Cells, call: Call, inrs: Sequence[float], least_share: float
) -> int:
    """Of the offered cells that leave the link `least_share` of its goodput, as many as its data
    fills, the best first. Among equals a long burst starts early, which leaves the rest in one
    piece, and a short one anywhere, which keeps it clear of the bursts that this node missed."""
    offered = frame.each(call.cells)
    rates = {inr: own_best_rate(node, call.snr, inr) for inr in {inrs[cell] for cell in offered}}
    quiet = own_best_rate(node, call.snr)
    slots_per_cell = node.frame_slots / frame.count
    is_short = not any(frame.bands((1 << min(_cells(call, quiet[0], slots_per_cell), 32)) - 1))
    start = int(node.rng.integers(frame.count)) if is_short else 0
    ranked = sorted(
        (-round(4.0 * share), (cell - start) % frame.count, cell)
        for cell in offered
        if (share := rates[inrs[cell]].goodput_nats / (quiet.goodput_nats or 1.0)) > least_share
    )
    chosen: list[int] = []
    rate_nats = math.inf
    for *_, cell in ranked:
        chosen.append(cell)
        rate_nats = min(rate_nats, rates[inrs[cell]].rate_nats)
        if len(chosen) >= _cells(call, rate_nats, slots_per_cell):
            break
    return cells_of(chosen)


def _cells(call: Call, rate_nats: float, slots_per_cell: float) -> int:
    return math.ceil(call.load / (rate_nats * slots_per_cell))
