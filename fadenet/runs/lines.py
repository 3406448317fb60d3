"""Reads JSON Lines files that may be huge, many, still growing or cut short."""

import heapq
import logging
from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from pydantic_core import from_json

from fadenet.errors import InputError

Entry = dict[str, Any]

_ALL_BUFFERS_BYTES = 2**24
_CHUNK_BYTES = range(2**12, 2**18)
_log = logging.getLogger("fadenet")


class Damage(NamedTuple):
    """A line that is no entry."""

    path: Path
    line: int
    after_slot: int
    is_cut: bool

    def __str__(self) -> str:
        problem = "the last line is cut short" if self.is_cut else "not a log entry"
        return f"{self.path}, line {self.line}: {problem}"


def warn_of(damage: Damage) -> None:
    _log.warning("%s; it is left out", damage)


class LineReader:
    """Holds its file open only while it reads a chunk, so any number can be merged."""

    def __init__(
        self, path: Path, on_damage: Callable[[Damage], None] = warn_of, one_of: int = 1
    ) -> None:
        self._path = path
        self._on_damage = on_damage
        self._chunk_bytes = min(
            max(_ALL_BUFFERS_BYTES // one_of, _CHUNK_BYTES.start), _CHUNK_BYTES.stop
        )
        self._offset = 0
        self._line = 0
        self._slot = 0
        self._unfinished = b""

    def read(self, from_slot: int = 0) -> Iterator[Entry]:
        """The entries of a file that no longer grows."""
        yield from self.poll(from_slot)
        if self._unfinished.strip():
            if entry := parse_entry(self._unfinished):
                if entry["slot"] >= from_slot:
                    yield entry
            else:
                self._on_damage(Damage(self._path, self._line + 1, self._slot, is_cut=True))

    def poll(self, from_slot: int = 0) -> Iterator[Entry]:
        """The whole lines that were written since the last poll ended."""
        while lines := self._next_lines():
            if from_slot and (last := parse_entry(lines[-1])) and last["slot"] < from_slot:
                self._line += len(lines)
                continue
            for line in lines:
                self._line += 1
                if entry := parse_entry(line):
                    self._slot = entry["slot"]
                    if self._slot >= from_slot:
                        yield entry
                elif line.strip():
                    self._on_damage(Damage(self._path, self._line, self._slot, is_cut=False))

    def _next_lines(self) -> list[bytes]:
        try:
            with self._path.open("rb") as file:
                file.seek(self._offset)
                lines = file.readlines(self._chunk_bytes)
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from None
        self._unfinished = b""
        # A line that was being written can come back in two pieces, so look at each.
        for number, line in enumerate(lines):
            if not line.endswith(b"\n"):
                self._unfinished = line
                del lines[number:]
                break
        self._offset += sum(map(len, lines))
        return lines


def in_slot_order(streams: Iterable[Iterable[Entry]]) -> Iterator[Entry]:
    """Within a slot, the streams keep the order in which they are given."""
    return heapq.merge(*streams, key=itemgetter("slot"))


def parse_entry(line: bytes) -> Entry | None:
    try:
        entry = from_json(line, allow_inf_nan=False)
    except ValueError:
        return None
    if type(entry) is dict and type(entry.get("slot")) is int and type(entry.get("event")) is str:
        return entry if entry["slot"] >= 0 else None
    return None
