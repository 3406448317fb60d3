"""Puts packets together from their pieces, and hands each up once, in bounded memory."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

from fadenet_agents.data import sink
from fadenet_agents.data.drops import Drops
from fadenet_agents.log import NodeLog
from fadenet_protocol.packets import Header, Piece, join_pieces
from fadenet_protocol.segments import RangeSet, StreamKey

MAX_PARTIAL_PACKETS = 4_096

Timed = tuple[int, Piece]
"""With the slot after the one in which it was decoded."""


class Reassembly:
    """Like a `Sink`, it remembers what it has delivered through a crash, and gives up old gaps."""

    def __init__(self, log: NodeLog, drops: Drops) -> None:
        self._drops = drops
        self._partial: dict[Header, list[Piece]] = {}
        self._timed: dict[Header, int] = {}
        """The deadlines of the partial packets that have one."""
        self._given_up_below: dict[StreamKey, int] = {}
        self._seen: defaultdict[StreamKey, RangeSet] = defaultdict(RangeSet)
        for source, stream, ranges in log.keep("delivered_packets", self._memory) or ():
            self._seen[source, stream] = RangeSet(ranges)

    def __iter__(self) -> Iterator[Piece]:
        return (piece for pieces in self._partial.values() for piece in pieces)

    def accept(self, arrivals: Iterable[Timed]) -> tuple[list[Timed], list[Piece]]:
        """In the order of time. Gives the packets that are now whole, and the pieces to refuse."""
        completed: list[Timed] = []
        refused: list[Piece] = []
        for slot, piece in arrivals:
            header = piece.header
            seen = self._seen[header.source, header.stream]
            if header.number in seen:
                if header.number < self._given_up_below.get(piece.stream_key, 0):
                    self._drops.add("incomplete", [piece])
                else:
                    refused.append(piece)
                continue
            pieces = [piece]
            if self._partial and header in self._partial:
                pieces = join_pieces([*self._forget(header), piece])
            if pieces[0].length < header.size_bytes:
                self._partial[header] = pieces
                if header.deadline_slot is not None:
                    self._timed[header] = header.deadline_slot
                continue
            completed.append((slot, pieces[0]))
            seen.add(header.number, header.number + 1)
            if len(seen) > sink.MAX_RANGES_PER_STREAM:
                self._give_up_first_gap(piece.stream_key)
        return completed, refused

    def tidy(self, slot: int) -> None:
        """Give up what can no longer be on time, and what has waited longest if room runs out."""
        if self._timed:
            late = [header for header, deadline in self._timed.items() if deadline <= slot]
            self._drops.add("deadline", [it for header in late for it in self._forget(header)])
        while len(self._partial) > MAX_PARTIAL_PACKETS:
            self._drops.add("incomplete", self._forget(next(iter(self._partial))))

    def _give_up_first_gap(self, stream: StreamKey) -> None:
        """Its packets can never be completed, so their pieces go too."""
        seen = self._seen[stream]
        self._given_up_below[stream] = next(islice(seen, 1, None))[0]
        seen.close_first_gap()
        stuck = [
            it for it in self._partial if (it.source, it.stream) == stream and it.number in seen
        ]
        self._drops.add("incomplete", [it for header in stuck for it in self._forget(header)])

    def _forget(self, header: Header) -> list[Piece]:
        self._timed.pop(header, None)
        return self._partial.pop(header)

    def _memory(self) -> list[tuple[str, int, list[tuple[int, int]]]]:
        return [(*key, list(seen)) for key, seen in self._seen.items()]
