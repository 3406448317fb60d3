"""The packets for one destination: by priority, and then oldest first."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator

from fadenet_protocol.packets import ByteScale, Header, Piece, join_pieces
from fadenet_protocol.segments import RangeSet

MAX_PIECES = 65_536
"""In a queue, whatever its limit. Packets cannot be merged as a fluid's ages can."""


class Lane:
    """Pieces of one priority, in order. It holds each byte once, and joins pieces that touch."""

    def __init__(self, priority: int) -> None:
        self.priority = priority
        self.pieces: deque[Piece] = deque()
        self.payload_bytes = 0

    def __bool__(self) -> bool:
        return bool(self.pieces)

    @property
    def oldest_born_at(self) -> float:
        return self.pieces[0].header.born_at

    def add(self, piece: Piece) -> None:
        pieces = self.pieces
        if not pieces or pieces[-1].header < piece.header:
            pieces.append(piece)
            self.payload_bytes += piece.length
        else:
            place, siblings = self._take_out(piece.header)
            self._put_in(place, join_pieces([*siblings, piece]) if siblings else [piece])

    def remove(self, unwanted: Piece) -> None:
        place, siblings = self._take_out(unwanted.header)
        cut = RangeSet([(unwanted.start, unwanted.end)])
        self._put_in(
            place, [it.part(*span) for it in siblings for span in cut.missing(it.start, it.end)]
        )

    def take(self, most_bytes: int) -> Piece:
        """From the oldest piece."""
        piece = self.pieces.popleft()
        if piece.length > most_bytes:
            start = piece.start
            self.pieces.appendleft(piece.part(start + most_bytes, piece.end))
            piece = piece.part(start, start + most_bytes)
        self.payload_bytes -= piece.length
        return piece

    def take_newest(self) -> Piece:
        piece = self.pieces.pop()
        self.payload_bytes -= piece.length
        return piece

    def take_expired(self, slot: int) -> list[Piece]:
        expired = [it for it in self.pieces if (it.header.deadline_slot or 0) <= slot]
        if expired:
            self.pieces = deque(it for it in self.pieces if (it.header.deadline_slot or 0) > slot)
            self.payload_bytes -= sum([it.length for it in expired])
        return expired

    def _take_out(self, header: Header) -> tuple[int, list[Piece]]:
        """The pieces of one packet, and where they stood."""
        pieces, taken = self.pieces, []
        place = bisect_left(pieces, (header,))
        while place < len(pieces) and pieces[place].header == header:
            taken.append(pieces[place])
            self.payload_bytes -= pieces[place].length
            del pieces[place]
        return place, taken

    def _put_in(self, place: int, pieces: Iterable[Piece]) -> None:
        for at, piece in enumerate(pieces, place):
            self.pieces.insert(at, piece)
            self.payload_bytes += piece.length


class PacketQueue:
    def __init__(self, scale: ByteScale) -> None:
        self._scale = scale
        self._lanes: dict[tuple[int, bool], Lane] = {}
        """By priority, and by whether there is a deadline: the rest need never be searched."""
        self._nothing_expires_before = math.inf

    def __bool__(self) -> bool:
        return any(self._lanes.values())

    def __iter__(self) -> Iterator[Piece]:
        return (piece for lane in self._lanes.values() for piece in lane.pieces)

    def __len__(self) -> int:
        return sum([len(lane.pieces) for lane in self._lanes.values()])

    @property
    def lanes(self) -> list[Lane]:
        """Those that are not empty."""
        return [lane for lane in self._lanes.values() if lane.pieces]

    @property
    def units(self) -> int:
        """With a header for each piece."""
        return round(math.fsum([self.units_of(lane) for lane in self._lanes.values()]))

    def units_of(self, lane: Lane) -> float:
        return self._scale.units(lane.payload_bytes, len(lane.pieces))

    @property
    def nearest_deadline_slot(self) -> float:
        timed = [lane for (_, has_deadline), lane in self._lanes.items() if has_deadline]
        deadlines = [it.header.deadline_slot or 0 for lane in timed for it in lane.pieces]
        return min(deadlines, default=math.inf)

    def add(self, piece: Piece) -> None:
        deadline = piece.header.deadline_slot
        if deadline is not None and deadline < self._nothing_expires_before:
            self._nothing_expires_before = deadline
        self._lane_of(piece.header).add(piece)

    def remove(self, piece: Piece) -> None:
        self._lane_of(piece.header).remove(piece)

    def take_expired(self, slot: int) -> list[Piece]:
        """What would be late even if it arrived in this slot."""
        if slot < self._nothing_expires_before:
            return []
        timed = [lane for (_, has_deadline), lane in self._lanes.items() if has_deadline]
        expired = [piece for lane in timed for piece in lane.take_expired(slot)]
        self._nothing_expires_before = self.nearest_deadline_slot
        return expired

    def least_wanted(self) -> Lane:
        """The lane with the newest piece of the lowest priority."""
        return max(self.lanes, key=lambda lane: (-lane.priority, lane.pieces[-1].header))

    def _lane_of(self, header: Header) -> Lane:
        key = header.priority, header.deadline_slot is not None
        if (lane := self._lanes.get(key)) is None:
            lane = self._lanes[key] = Lane(header.priority)
        return lane
