"""An append-only JSON Lines file, as both nodes and the broker keep."""

import os
from pathlib import Path
from typing import Any

from pydantic_core import to_json


class Journal:
    """Lines wait for `flush`, which hands them to the system: from there they survive a kill."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        self._lines: list[bytes] = []

    def write(self, entry: dict[str, Any]) -> None:
        self._lines.append(to_json(entry, inf_nan_mode="strings", fallback=_plain))

    def flush(self) -> None:
        if not self._lines:
            return
        pending = b"\n".join(self._lines) + b"\n"
        self._lines.clear()
        try:
            while pending:
                pending = pending[os.write(self._descriptor, pending) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1


def _plain(value: Any) -> Any:
    """Policies log numpy values and their own objects."""
    return value.tolist() if hasattr(value, "tolist") else repr(value)
