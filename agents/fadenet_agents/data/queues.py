"""One queue for each destination, which may hold both a fluid and packets."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from fadenet_agents.data import packet_queue
from fadenet_agents.data.fluid_queue import FluidQueue
from fadenet_agents.data.packet_queue import PacketQueue
from fadenet_agents.data.packing import Supply, cut_into_loads, pack
from fadenet_protocol.base import UNITS_PER_NAT
from fadenet_protocol.packets import ByteScale, Item, Load, Piece, split_items
from fadenet_protocol.segments import Segment, coalesce, to_units


class Queues:
    def __init__(self, limit_nats: float | None = None, scale: ByteScale | None = None) -> None:
        self.is_limited = limit_nats is not None
        self.scale = scale = scale or ByteScale()
        self.fluids: defaultdict[str, FluidQueue] = defaultdict(FluidQueue)
        self.packets: defaultdict[str, PacketQueue] = defaultdict(lambda: PacketQueue(scale))
        self._limit_units = to_units(limit_nats or 0.0)

    def units_for(self, destination: str) -> int:
        fluid, packets = self.fluids.get(destination), self.packets.get(destination)
        return (0 if fluid is None else fluid.units) + (0 if packets is None else packets.units)

    def nats_for(self, destination: str) -> float:
        return self.units_for(destination) / UNITS_PER_NAT

    def room_units(self, destination: str) -> int:
        """Of a limited queue."""
        return self._limit_units - self.units_for(destination)

    def backlog_nats(self) -> dict[str, float]:
        backlog = {}
        for name, fluid in self.fluids.items():
            if fluid.units:
                backlog[name] = fluid.units / UNITS_PER_NAT
        for name, queue in self.packets.items():
            if units := queue.units:
                backlog[name] = backlog.get(name, 0.0) + units / UNITS_PER_NAT
        return backlog

    def add(self, items: Sequence[Item]) -> None:
        """Whatever the limit: for data that comes back from the air."""
        segments, pieces = split_items(items)
        for segment in coalesce(segments):
            self.fluids[segment.destination].add(segment)
        for piece in pieces:
            self.packets[piece.header.destination].add(piece)

    def admit(
        self, segments: list[Segment], pieces: Sequence[Piece], in_flight: Iterable[Item] = ()
    ) -> list[Item]:
        """Gives what overflows. Data in flight keeps its room, since it may come back."""
        overflow: list[Item] = []
        away: defaultdict[str, int] = defaultdict(int)
        if self.is_limited:
            for item in in_flight:
                size = item.end - item.start
                away[item.destination] += (
                    round(self.scale.units(size)) if type(item) is Piece else size
                )
            segments, spilt = self._split_by_room(segments, away)
            overflow += spilt
        for segment in segments:
            self.fluids[segment.destination].add(segment)
        for piece in pieces:
            self.packets[piece.header.destination].add(piece)
        for destination in dict.fromkeys([piece.header.destination for piece in pieces]):
            overflow += self._shed(destination, away[destination])
        return overflow

    def remove(self, items: Sequence[Item]) -> None:
        segments, pieces = split_items(items)
        for segment in coalesce(segments):
            self.fluids[segment.destination].remove(segment)
        for piece in pieces:
            self.packets[piece.header.destination].remove(piece)

    def take_expired(self, slot: int) -> list[Piece]:
        return [piece for queue in self.packets.values() for piece in queue.take_expired(slot)]

    def take(
        self, destinations: Sequence[str], slot_units: int, slots: Sequence[int]
    ) -> list[Load]:
        """The loads of the first of these slots, from these destinations' queues in their order."""
        if self.packets and any(map(self.packets.get, destinations)):
            supplies: list[Supply] = []
            for place, destination in enumerate(dict.fromkeys(destinations)):
                if fluid := self.fluids.get(destination):
                    supplies.append((place, fluid))
                if packets := self.packets.get(destination):
                    supplies += [(place, lane) for lane in packets.lanes]
            return pack(supplies, self.scale, slot_units, slots)
        taken: list[Segment] = []
        units = slot_units * len(slots)
        for destination in destinations:
            if units and (queue := self.fluids.get(destination)) is not None:
                before = queue.units
                taken += queue.take(units)
                units -= before - queue.units
        return cut_into_loads(taken, slot_units)

    def held(self) -> list[Segment]:
        """Packets that follow each other are listed as one, with the birth of the first."""
        held = [segment for queue in self.fluids.values() for segment in queue.segments]
        for queue in self.packets.values():
            runs: list[Segment] = []
            for it in sorted(
                self.scale.segments([*queue]), key=lambda it: (it.stream_key, it.start)
            ):
                if runs and runs[-1].end == it.start and runs[-1].stream_key == it.stream_key:
                    runs[-1] = runs[-1].part(runs[-1].start, it.end)
                else:
                    runs.append(it)
            held += runs
        return held

    def _split_by_room(
        self, arriving: Sequence[Segment], away: Mapping[str, int]
    ) -> tuple[list[Segment], list[Segment]]:
        """What fits, and what overflows. Streams lose the same share, each its newest data."""
        by_stream: Counter[tuple[str, str, int]] = Counter()
        by_destination: Counter[str] = Counter()
        for _, source, destination, stream, start, end in arriving:
            by_stream[source, destination, stream] += end - start
            by_destination[destination] += end - start
        room = {name: max(self.room_units(name) - away[name], 0) for name in by_destination}
        shares = {
            (source, stream): units * room[destination] // by_destination[destination]
            for (source, destination, stream), units in by_stream.items()
        }
        fitting: list[Segment] = []
        overflow: list[Segment] = []
        for segment in sorted(arriving):
            start, end = segment.start, segment.end
            cut = min(start + shares[segment.stream_key], end)
            shares[segment.stream_key] -= cut - start
            if start < cut:
                fitting.append(segment.part(start, cut))
            if cut < end:
                overflow.append(segment.part(cut, end))
        return fitting, overflow

    def _shed(self, destination: str, away_units: int) -> list[Item]:
        """The newest data of the lowest priority, until the rest fits."""
        packets, fluid = self.packets[destination], self.fluids.get(destination)
        shed: list[Item] = []
        for _ in range(len(packets) - packet_queue.MAX_PIECES):
            shed.append(packets.least_wanted().take_newest())
        while (
            self.is_limited and packets and (over := away_units - self.room_units(destination)) > 0
        ):
            lane = packets.least_wanted()
            shed.append(
                fluid.take_newest(over) if fluid and lane.priority > 0 else lane.take_newest()
            )
        return shed
