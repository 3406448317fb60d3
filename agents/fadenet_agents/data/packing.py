"""Fills the slots of a burst from queues."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import attrgetter, itemgetter

from fadenet_agents.data.fluid_queue import FluidQueue
from fadenet_agents.data.packet_queue import Lane
from fadenet_protocol.packets import MAX_PACKET_BYTES, ByteScale, Item, Load, Piece, slot_room
from fadenet_protocol.segments import Segment, make_segment

Supply = tuple[int, Lane | FluidQueue]
"""With the place of its destination among those of the burst."""

_BORN_AT = attrgetter("oldest_born_at")


def cut_into_loads(segments: Iterable[Segment], slot_units: int) -> list[Load]:
    loads: list[Load] = []
    load: Load = ()
    room = slot_units
    for born, source, destination, stream, start, end in segments:
        while end - start >= room:
            cut = start + room
            loads.append((*load, make_segment((born, source, destination, stream, start, cut))))
            start, load, room = cut, (), slot_units
        if start < end:
            load += (make_segment((born, source, destination, stream, start, end)),)
            room -= end - start
    return [*loads, load] if load else loads


def pack(
    supplies: Iterable[Supply], scale: ByteScale, slot_units: int, slots: Sequence[int]
) -> list[Load]:
    """The loads of the first of these slots: by priority, then by destination, then by age.

    A piece that would arrive too late is passed over. A packet is cut to fill a slot, unless it is
    a broadcast that fits in one: nothing makes up for the loss of either part.
    """
    ranked = [((-getattr(lane, "priority", 0), place), lane) for place, lane in supplies]
    ranked.sort(key=itemgetter(0), reverse=True)
    ranks = [[lane for _, lane in peers] for _, peers in groupby(ranked, itemgetter(0))]
    header_bytes, per_byte = scale
    passed_over: list[tuple[Lane, Piece]] = []
    loads: list[Load] = []
    for slot in slots:
        load: list[Item] = []
        room = slot_room(slot_units)
        while ranks and room >= 1.0:
            peers = ranks[-1]
            lane = peers[0] if len(peers) == 1 else min(peers, key=_BORN_AT)
            if isinstance(lane, FluidQueue):
                head = lane.segments[0]
                load += lane.take(units := min(int(room), head.end - head.start))
                room -= units
            else:
                piece, fitting = lane.pieces[0], int(room / per_byte) - header_bytes
                header = piece.header
                if header.deadline_slot is not None and header.deadline_slot <= slot:
                    passed_over.append((lane, lane.take(MAX_PACKET_BYTES)))
                elif fitting < 1 or (header.broadcast and load and fitting < piece.length):
                    break
                else:
                    load.append(piece := lane.take(fitting))
                    room -= (piece.length + header_bytes) * per_byte
            if not lane:
                peers.remove(lane)
                if not peers:
                    ranks.pop()
        if not load:
            break
        loads.append(tuple(load))
    for lane, piece in passed_over:
        lane.add(piece)
    return loads
