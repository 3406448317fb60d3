"""What `pricing` says, in as few bytes as will do. Any bytes unpack to usable values."""

import math
import struct
import zlib
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from fadenet_agents.policies.pricing.parts import PARTS
from fadenet_protocol.messages import Backlog

KEY = ""
"""A key costs bits, and there is only one."""


class LogCode:
    """Positive numbers as whole steps of their logarithm. Code 0 stands for 0."""

    def __init__(self, bits: int, steps_per_octave: int, lowest: float) -> None:
        self.top, self._steps = 2**bits - 1, steps_per_octave
        self._offset = 1.0 - steps_per_octave * math.log2(lowest)

    def code(self, value: float) -> int:
        if not value > 0.0:
            return 0
        steps = self._steps * math.log2(value) + self._offset
        return 1 if steps < 1.0 else round(steps) if steps < self.top else self.top

    def value(self, code: float) -> float:
        return math.exp2((code - self._offset) / self._steps) if code else 0.0

    def rounded(self, value: float) -> float:
        return self.value(self.code(value))


FINE = LogCode(16, 256, 2.0**-127)
DISTANCE = LogCode(12, 128, 2.0**-6)
COARSE = LogCode(8, 6, 2.0**-14)
_COARSE_VALUES = [COARSE.value(code) for code in range(256)]
BUSY = _COARSE_VALUES[-1]
"""The harm or interference of a part of the frame that a node cannot use."""

_HEAD = struct.Struct("<HHBBB")
_CALL = struct.Struct(f"<HBBB{PARTS}s")
_REPLY = struct.Struct(f"<HB{PARTS}s{PARTS}s")
_ADVERT_BYTES = 5
EPOCHS = 64
"""Epochs are told modulo this, and read against the clock."""
MOST_RANK = 15

REPORT_BITS = 512
"""What a report may take at least, whatever its mini-slot."""
HEAD_BITS, CELL_BITS, ADVERT_BITS, BACKLOG_BITS = 96 + 8 * _HEAD.size, 16, 72, 32
"""On the air, with the packet's and the report's own fields."""
CALL_BITS = 96 + 8 * _REPLY.size


@lru_cache(maxsize=4_096)
def tag_of(name: str) -> int:
    """A node's name in one byte. Two that share one only defer to each other needlessly."""
    return zlib.crc32(name.encode(errors="replace")) % 255 + 1


class Cell(NamedTuple):
    """A reservation in a report."""

    number: int
    standing: int
    """`BORROWED`, `OWNED`, or `ECHO` from its receiver."""
    tag: int
    """Of the link's other end; 0 for a broadcast."""


BORROWED, OWNED, ECHO = range(3)


class Head(NamedTuple):
    """What a report says of this frame's air. The two prices are FINE codes."""

    claim: int
    air_price: int
    receiver_tag: int = 0
    usual_inr: int = 0
    """A COARSE code."""
    is_hurried: bool = False
    """Whether the claim follows from the going price, which must then not follow it."""
    cells: tuple[Cell, ...] = ()

    def pack(self) -> bytes:
        cells = [byte for it in self.cells for byte in (it.number | it.standing << 5, it.tag)]
        return _HEAD.pack(*self[:4], len(self.cells) | self.is_hurried << 7) + bytes(cells)


def head_of(report: Backlog) -> Head | None:
    """None for a neighbour that runs another policy."""
    packed = report.extra.get(KEY)
    return _head(packed) if type(packed) is bytes else None


@lru_cache(maxsize=256)
def _head(packed: bytes) -> Head | None:
    if len(packed) < _HEAD.size:
        return None
    claim, air_price, tag, usual_inr, count = _HEAD.unpack_from(packed)
    cells: tuple[Cell, ...] = ()
    if count & 127:
        rest = packed[_HEAD.size : _HEAD.size + 2 * (count & 127)]
        pairs = zip(rest[::2], rest[1::2], strict=False)
        cells = tuple([Cell(byte & 31, byte >> 5, other) for byte, other in pairs])
    return Head(claim, air_price, tag, usual_inr, count > 127, cells)


class Advert(NamedTuple):
    """A node's standing towards one destination, beside its price."""

    distance: float
    """Slots of air for each nat, on the shortest way there; 0 if it knows of none."""
    epoch: int
    """How new that distance is. Only the destination begins a new one."""
    horizon: float
    """How long a way on from here is still of use to some source."""
    fill: float = 0.0
    """Its queue ÷ the queue that it aims at."""
    is_greedy: bool = False
    """Whether a greedy flow feeds that queue."""
    is_inelastic: bool = False
    """Whether any other flow does."""
    is_seeking: bool = False
    """Whether its best hop is so poor that even the nodes behind it should look for a way."""


def pack_adverts(adverts: Iterable[Advert]) -> bytes:
    """In the order of the report's prices. A horizon is rounded down, so that none can circle."""
    return b"".join(
        [
            (
                DISTANCE.code(it.distance)
                | max(DISTANCE.code(it.horizon) - 1, 0) << 12
                | it.epoch % EPOCHS << 24
                | it.is_inelastic << 30
                | it.is_greedy << 31
                | it.is_seeking << 32
                | min(round(16.0 * it.fill), 127) << 33
            ).to_bytes(_ADVERT_BYTES, "little")
            for it in adverts
        ]
    )


def advert_of(report: Backlog, place: int, epoch_now: int) -> Advert | None:
    """That which goes with the report's price at this place."""
    packed = report.extra.get(KEY)
    return (
        _advert_at(packed, place, len(report.price), epoch_now) if type(packed) is bytes else None
    )


@lru_cache(maxsize=1_024)
def _advert_at(packed: bytes, place: int, count: int, epoch_now: int) -> Advert | None:
    first = len(packed) - _ADVERT_BYTES * count
    if first < _HEAD.size or first != _HEAD.size + 2 * (packed[_HEAD.size - 1] & 127):
        return None
    start = first + _ADVERT_BYTES * place
    bits = int.from_bytes(packed[start : start + _ADVERT_BYTES], "little")
    epoch = epoch_now - (epoch_now - (bits >> 24)) % EPOCHS
    distance, horizon = DISTANCE.value(bits & 4095), DISTANCE.value(bits >> 12 & 4095)
    flags = bits & 2**31 > 0, bits & 2**30 > 0, bits & 2**32 > 0
    return Advert(distance, epoch, horizon, (bits >> 33) / 16.0, *flags)


class Call(NamedTuple):
    """A sender's offer of a link. Worths are weighted goodputs, for each slot."""

    weight: float
    supply_nats: float
    """The data at hand, for each slot of one part."""
    harms: tuple[float, ...]
    """In each part, what the others would lose if it sent at full power."""
    next_claim: float
    """The highest that has its step yet to come; 0 after the first pass."""
    rank: int
    """How many higher claims it heard. `MOST_RANK` says that it cannot call again."""
    shape: int
    """How deep its fades are: see `FadingShape`."""
    reserved: int = 0
    """The cells that it must keep clear of, as bits."""
    power_share: float = 1.0
    """Its Pmax ÷ the nominal one."""

    def pack(self) -> bytes:
        code, weight = COARSE.code, self.weight
        harms = [255 if it == BUSY else min(code(it / weight), 254) for it in self.harms]
        packed = _CALL.pack(
            max(FINE.code(weight), 1),
            code(self.supply_nats),
            code(self.next_claim / weight),
            self.rank << 4 | self.shape,
            bytes(harms),
        )
        share = b"" if self.power_share == 1.0 else bytes([code(self.power_share)])
        return packed + _pack_cells(self.reserved) + share


class Reply(NamedTuple):
    """What the receiver meets, as multiples of its noise, and the best response to it."""

    snr: float
    """At full power."""
    inrs: tuple[float, ...]
    responses: tuple[int, ...]
    """In each part, the number of a rate and power; 0 turns it down."""
    reserved: int = 0
    """The cells that either end must keep clear of."""

    def pack(self) -> bytes:
        inrs = bytes(map(COARSE.code, self.inrs))
        packed = _REPLY.pack(0, COARSE.code(self.snr), inrs, bytes(self.responses))
        return packed + _pack_cells(self.reserved)


def _pack_cells(cells: int) -> bytes:
    return cells.to_bytes(4, "little") if cells else b""


def unpack_note(packed: object) -> Call | Reply | None:
    """A reply has no weight. One with no SNR asks the sender to call again."""
    if type(packed) is not bytes or len(packed) < _CALL.size:
        return None
    values = _COARSE_VALUES
    if packed[0] or packed[1]:
        code, supply, next_claim, both, coded = _CALL.unpack_from(packed)
        weight, rest = FINE.value(code), packed[_CALL.size :]
        harms = tuple([BUSY if it == 255 else weight * values[it] for it in coded])
        reserved = int.from_bytes(rest[:4], "little") if len(rest) > 3 else 0
        share = values[rest[-1]] if len(rest) % 4 else 1.0
        rival = weight * values[next_claim]
        return Call(weight, values[supply], harms, rival, both >> 4, both & 15, reserved, share)
    if len(packed) < _REPLY.size:
        return None
    _, snr, inrs, responses = _REPLY.unpack_from(packed)
    reserved = int.from_bytes(packed[_REPLY.size :][:4], "little")
    return Reply(values[snr], tuple([values[it] for it in inrs]), tuple(responses), reserved)


def fields_of(packed: object) -> dict[str, object] | None:
    """A call or a reply by its fields, for people to read."""
    if (message := unpack_note(packed)) is None:
        return None
    return {"kind": type(message).__name__.lower(), **message._asdict()}
