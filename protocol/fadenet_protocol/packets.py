"""Packets, and the pieces in which they cross a link."""

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, GetPydanticSchema
from pydantic_core import core_schema

from fadenet_protocol.base import as_array, maker_of
from fadenet_protocol.limits import MAX_SLOTS
from fadenet_protocol.segments import Count, Segment, StreamKey, coalesce, make_segment

MAX_PACKET_BYTES = 65_535
MAX_PRIORITY = 2**31 - 1
MAX_BIRTHS_PER_FRAME = 8_192
"""At one node. So many fit in a batch; more wait for the next frame."""
EVERYONE = "*"
"""Stands for a broadcast's destination. A node may have this id too, so never test for it."""

Reach = Literal["neighbours", "network"]
Bytes = Annotated[int, Field(ge=1, le=MAX_PACKET_BYTES)]
PacketId = tuple[str, int, int]
"""(source, stream, number)."""


@as_array
class Header(NamedTuple):
    """All that a relay knows of a packet. Sorting puts the oldest first."""

    born_at: Annotated[float, Field(ge=0, le=MAX_SLOTS)]
    """In slots, with their fraction."""
    source: str
    destination: str
    stream: Count
    number: Count
    first_byte: Annotated[int, Field(ge=0, lt=2**62)]
    """The flow's earlier packets have this many."""
    size_bytes: Bytes
    priority: Annotated[int, Field(ge=-MAX_PRIORITY, le=MAX_PRIORITY)]
    deadline_slot: Count | None
    """It is on time if it is whole before this slot begins."""
    broadcast: Reach | None

    @property
    def id(self) -> PacketId:
        return self.source, self.stream, self.number


@as_array
class Piece(NamedTuple):
    """Some bytes of a packet, or all."""

    header: Header
    offset: Count
    length: Bytes
    hops: Count
    payload: bytes | None
    """None for a packet that has only a size."""

    @property
    def destination(self) -> str:
        return self.header.destination

    @property
    def stream_key(self) -> StreamKey:
        return self.header.source, self.header.stream

    @property
    def start(self) -> int:
        """Like `end`, in bytes of the whole flow."""
        return self.header.first_byte + self.offset

    @property
    def end(self) -> int:
        return self.header.first_byte + self.offset + self.length

    def part(self, start: int, end: int) -> "Piece":
        header, offset, _, hops, payload = self
        skipped, length = start - header.first_byte - offset, end - start
        return make_piece(
            (
                header,
                offset + skipped,
                length,
                hops,
                payload and payload[skipped : skipped + length],
            )
        )


make_header, make_piece = maker_of(Header), maker_of(Piece)

Item = Annotated[
    Segment | Piece,
    GetPydanticSchema(
        lambda _, handler: core_schema.tagged_union_schema(
            {len(kind._fields): handler.generate_schema(kind) for kind in (Segment, Piece)},
            operator.length_hint,
            custom_error_type="item",
            custom_error_message="a segment has six entries, and a piece five",
        )
    ),
]
Load = tuple[Item, ...]
"""What one slot carries."""


def whole(header: Header, hops: int = 0, payload: bytes | None = None) -> Piece:
    return make_piece((header, 0, header.size_bytes, hops, payload))


def deadline_slot(born_at: float, deadline_slots: float | None) -> int | None:
    if deadline_slots is None:
        return None
    return min(math.floor(born_at + deadline_slots + 1e-9), 2**62)


def join_pieces(pieces: Iterable[Piece]) -> list[Piece]:
    """The same bytes, oldest first, with the touching and overlapping pieces of a packet joined."""
    joined: list[Piece] = []
    for piece in sorted(pieces):
        last = joined[-1] if joined else None
        if last is None or last.header != piece.header or last.offset + last.length < piece.offset:
            joined.append(piece)
        elif (shared := last.offset + last.length - piece.offset) < piece.length:
            length, hops = last.length + piece.length - shared, max(last.hops, piece.hops)
            payload = last.payload and piece.payload and last.payload + piece.payload[shared:]
            joined[-1] = make_piece((last.header, last.offset, length, hops, payload))
    return joined


def split_items(items: Sequence[Item]) -> tuple[list[Segment], list[Piece]]:
    if Piece not in map(type, items):
        return list(items), []  # type: ignore[arg-type]
    pieces = [item for item in items if type(item) is Piece]
    return [item for item in items if type(item) is not Piece], pieces  # type: ignore[misc]


def items_in(loads: Iterable[Load | None]) -> list[Item]:
    return [item for load in loads if load for item in load]


class ByteScale(NamedTuple):
    """What the bytes of packets are in the units in which all data is counted."""

    header_bytes: int = 0
    units_per_byte: float = 1.0

    def units(self, payload_bytes: int, pieces: int = 1) -> float:
        """On the air and in a queue, and so with the headers."""
        return (payload_bytes + pieces * self.header_bytes) * self.units_per_byte

    def span(self, first_byte: int, size_bytes: int) -> tuple[int, int]:
        """The units of a stream that stand for these bytes of its payload."""
        per_byte = self.units_per_byte
        return int(first_byte * per_byte), int((first_byte + size_bytes) * per_byte)

    def segments(self, items: Sequence[Item]) -> list[Segment]:
        """As the ledger and the logs have them: joined, and without broadcasts."""
        segments, pieces = split_items(items)
        for header, start, end in _byte_runs(pieces) if pieces else ():
            born_at, source, destination, stream = header[:4]
            start, end = int(start * self.units_per_byte), int(end * self.units_per_byte)
            segments.append(make_segment((int(born_at), source, destination, stream, start, end)))
        return coalesce(segments)


def _byte_runs(pieces: Iterable[Piece]) -> Iterator[tuple[Header, int, int]]:
    """Unicast pieces that follow each other and were born together, with their flow's bytes."""
    first: Header | None = None
    start = end = 0
    for piece in pieces:
        header = piece.header
        at = header.first_byte + piece.offset
        if header.broadcast:
            continue
        if first and at == end and (header is first or header[:4] == first[:4]):
            end += piece.length
        else:
            if first:
                yield first, start, end
            first, start, end = header, at, at + piece.length
    if first:
        yield first, start, end


def slot_room(units: int) -> float:
    """For pieces. A slot's units are rounded, which must not cost it a byte."""
    return units + 0.5
