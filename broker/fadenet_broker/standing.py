"""Reports that stand: the broker says them again, so that their nodes need not be woken."""

from fadenet_protocol.base import from_fields
from fadenet_protocol.messages import Backlog, Message, Place
from fadenet_protocol.phases import ByType


class StandingReports:
    def __init__(self) -> None:
        self.nodes: set[str] = set()
        """Those whose last report stands."""
        self._last: dict[str, ByType] = {}

    def note(self, node: str, said: ByType) -> None:
        """A reply to a `report`, or one that has a `standing`."""
        if said.batch.phase == "report":
            self._last[node] = said
        for standing in said.standing:
            if standing.holds and node in self._last:
                self.nodes.add(node)
            else:
                self.nodes.discard(node)

    def forget(self, node: str) -> None:
        self.nodes.discard(node)
        self._last.pop(node, None)

    def repeat(self, node: str, slot: int) -> tuple[Message, ...]:
        """The node's last report, if it made one, in the same mini-slots."""
        place: tuple[Place, ...] = ()
        for message in self._last[node].batch.messages:
            if type(message) is Place:
                place = (message,)
            elif type(message) is Backlog:
                return *place, from_fields(Backlog, {**vars(message), "slot": slot})
        return ()
