"""A node's own log: one JSON object a line, each with its slot, node and event."""

from pathlib import Path

from fadenet_protocol.journal import Journal


class NodeLog:
    def __init__(self, path: Path, node: str) -> None:
        self.slot = 0
        self.detail = "frames"
        self.path = str(path)
        self._node = node
        self._journal = Journal(path)
        self.flush = self._journal.flush
        self.close = self._journal.close

    def always(self, event: str, /, **values: object) -> None:
        self._journal.write({"slot": self.slot, "node": self._node, "event": event, **values})

    def frames(self, event: str, /, **values: object) -> None:
        if self.detail != "off":
            self._journal.write({"slot": self.slot, "node": self._node, "event": event, **values})

    @property
    def shows_rounds(self) -> bool:
        return self.detail == "rounds"
