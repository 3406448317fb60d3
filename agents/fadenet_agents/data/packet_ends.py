"""What only the two ends of a packet's way do: take it in, put it together, and report it."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from fadenet_agents.data.broadcasts import Broadcasts
from fadenet_agents.data.drops import Drops
from fadenet_agents.data.host import Host
from fadenet_agents.data.reassembly import Reassembly, Timed
from fadenet_agents.log import NodeLog
from fadenet_agents.view import NodeView
from fadenet_protocol.base import from_fields
from fadenet_protocol.messages import Broadcast, Data, Message, PacketTally
from fadenet_protocol.packets import ByteScale, Piece, make_piece
from fadenet_protocol.phases import ByType
from fadenet_protocol.segments import Segment, for_log, nats_in


class PacketEnds:
    def __init__(
        self,
        view: NodeView,
        scale: ByteScale,
        broadcasts: Broadcasts,
        host: Host,
        drops: Drops,
        log: NodeLog,
    ) -> None:
        self._view = view
        self._scale = scale
        self._broadcasts = broadcasts
        self._host = host
        self._drops = drops
        self._log = log
        self._reassembly = Reassembly(log, drops)
        self._born: list[Piece] = []

    def begin_frame(self, slots: int, prompt: ByType) -> list[Piece]:
        """Queues the new broadcasts, and gives the other packets that the prompt brings."""
        given = [packet for births in prompt.births for packet in births.packets]
        self._host.note(given)
        self._reassembly.tidy(self._view.slot)
        self._broadcasts.add([packet for packet in given if packet.header.broadcast])
        self._born = self._broadcasts.begin_frame(slots, not prompt.absent)
        self._broadcasts.add(self._born)
        return [packet for packet in given if not packet.header.broadcast]

    @property
    def has_unfinished(self) -> bool:
        return any(self._reassembly)

    def opening_tally(self, born: Sequence[Piece]) -> list[Message]:
        """`born` has those that the node's unicast flows have made."""
        return self._tally(born=[*self._born, *born], unsent=self._host.unsent())

    def sort_pieces(self, prompt: ByType) -> tuple[list[Piece], list[Timed]]:
        """Each with one more hop: those to pass on, and by their time those for this node."""
        own_id, after_first = self._view.id, self._view.slot + 1
        passing: list[Piece] = []
        ending: list[Timed] = []
        bursts: list[Data | Broadcast] = [*prompt.data, *prompt.broadcast]
        for burst in bursts:
            for position, load in zip(burst.positions, burst.packets, strict=True):
                for item in load or ():
                    if type(item) is not Piece:
                        continue
                    header, offset, length, hops, payload = item
                    piece = make_piece((header, offset, length, hops + 1, payload))
                    if not header.broadcast and header.destination != own_id:
                        passing.append(piece)
                    elif header.source != own_id:
                        ending.append((after_first + position, piece))
        ending.sort(key=itemgetter(0))
        return passing, ending

    def deliver(self, arrivals: Sequence[Timed]) -> tuple[list[Segment], list[Message]]:
        """The segments of the packets that are now whole, and their tally."""
        completed, refused = self._reassembly.accept(arrivals)
        packets = [packet for _, packet in completed]
        named = [(*packet.header.id, slot, packet.hops) for slot, packet in completed]
        data = self._scale.segments(packets)
        if packets:
            self._log.frames("deliver", nats=nats_in(data), data=for_log(data), packets=named)
        self._drops.add("duplicate", refused)
        self._broadcasts.add([it for it in packets if it.header.broadcast == "network"])
        payloads = [packet.payload for packet in packets]
        return data, self._tally(delivered=named, payloads=payloads if any(payloads) else ())

    def audit(self) -> tuple[list[Segment], list[Message]]:
        """The segments of the unfinished packets, and a tally of the unsent broadcasts."""
        return self._scale.segments([*self._reassembly]), self._tally(held=self._broadcasts.held())

    def _tally(
        self,
        born: Sequence[Piece] = (),
        delivered: Sequence[Any] = (),
        held: Sequence[Any] = (),
        payloads: Sequence[bytes | None] = (),
        unsent: Sequence[tuple[int, int]] = (),
    ) -> list[Message]:
        """None if there is nothing to say."""
        if not ((dropped := self._drops.take_packets()) or born or delivered or held or unsent):
            return []
        tally = from_fields(
            PacketTally,
            {
                "type": "packet_tally",
                "born": tuple([packet.header for packet in born]),
                "delivered": tuple(delivered),
                "dropped": dropped,
                "held": tuple(held),
                "payloads": tuple(payloads),
                "unsent": tuple(unsent),
            },
        )
        return [tally]
