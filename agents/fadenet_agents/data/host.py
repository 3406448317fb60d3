"""Tells the computer behind a radio how much of its data waits, so that it can hold the rest."""

from collections.abc import Iterable

from fadenet_agents.data.queues import Queues
from fadenet_protocol.messages import PacketRules
from fadenet_protocol.packets import Header, Piece


class Host:
    """Its streams are those of which packets come though the node was not told of them."""

    def __init__(
        self, node: str, rules: PacketRules | None, unicast: Queues, to_all: Queues
    ) -> None:
        self._node = node
        self._told = {flow.stream for flow in rules.flows} if rules else set()
        self._unicast, self._to_all = unicast, to_all
        self._busy: dict[int, Header] = {}

    def note(self, given: Iterable[Piece]) -> None:
        for packet in given:
            if packet.header.stream not in self._told:
                self._busy[packet.header.stream] = packet.header

    def unsent(self) -> list[tuple[int, int]]:
        """The streams that have bytes in a queue, each with their number."""
        unsent = []
        for stream, header in list(self._busy.items()):
            queue = (self._to_all if header.broadcast else self._unicast).packets[
                header.destination
            ]
            key = self._node, stream
            if waiting := sum([it.length for it in queue if it.stream_key == key]):
                unsent.append((stream, waiting))
            else:
                del self._busy[stream]
        return unsent
