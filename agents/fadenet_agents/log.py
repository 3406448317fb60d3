"""A node's own log: one JSON object a line, each with its slot, node and event."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fadenet_protocol.journal import Journal, last_line


class NodeLog:
    def __init__(self, path: Path, node: str) -> None:
        self.slot = 0
        self.set_detail("frames")
        self.path = str(path)
        self._node = node
        self._journal = Journal(path)
        self.flush = self._journal.flush
        self.close = self._journal.close
        self._kept: dict[str, Callable[[], object]] = {}
        self._last_stop = _last_stop(path)

    def always(self, event: str, /, **values: object) -> None:
        entry = {"slot": self.slot, "node": self._node, "event": event, **values}
        if event != "stop":
            self._journal.write(entry)
            return
        if values.get("reason") == "restart":
            entry |= {name: state() for name, state in self._kept.items()}
        self._journal.write_sealed(entry)

    def keep(self, name: str, state: Callable[[], object]) -> Any:
        """Stable storage: `state()` outlives a crash. Gives what the last life left, or None."""
        self._kept[name] = state
        return self._last_stop.get(name)

    def frames(self, event: str, /, **values: object) -> None:
        if self.detail != "off":
            self._journal.write({"slot": self.slot, "node": self._node, "event": event, **values})

    def set_detail(self, detail: str) -> None:
        self.detail, self.shows_rounds = detail, detail == "rounds"


def _last_stop(path: Path) -> dict[str, Any]:
    try:
        entry = json.loads(last_line(path)[0])
    except (OSError, ValueError):
        return {}
    return entry if isinstance(entry, dict) and entry.get("reason") == "restart" else {}
