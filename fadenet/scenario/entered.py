"""What entered a live run: a first line, one for each frame with packets, and a last."""

from array import array
from collections.abc import Container, Iterator, Sequence
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, ValidationError

from fadenet.errors import InputError
from fadenet_broker.data.hosts import HostPacket
from fadenet_broker.data.packet_plan import Entered, Pair
from fadenet_protocol.base import Settings
from fadenet_protocol.codec import first_problem
from fadenet_protocol.journal import Journal
from fadenet_protocol.limits import MAX_SLOTS
from fadenet_protocol.packets import MAX_PRIORITY, Bytes


class _Line(Settings):
    slot: int = Field(ge=0, le=MAX_SLOTS)
    planned_slots: int = 0
    packets: list[tuple[str, str | None, Bytes, Annotated[int, Field(ge=0, le=MAX_PRIORITY)]]] = (
        Field(default=[])
    )


class Recording(NamedTuple):
    entered: Entered
    planned_slots: int
    end_slot: int


class Recorder:
    def __init__(self, path: Path, planned_slots: int) -> None:
        self.problem: str | None = None
        self._journal = Journal(path)
        self.close = self._journal.close
        self._write(slot=0, planned_slots=planned_slots)

    def add(self, slot: int, packets: Sequence[HostPacket]) -> None:
        if packets:
            self._write(
                slot=slot, packets=[(*it.pair, it.size_bytes, it.priority) for it in packets]
            )

    def end(self, slot: int) -> None:
        self._write(slot=slot)

    def _write(self, **line: object) -> None:
        if self.problem:
            return
        self._journal.write(line)
        try:
            self._journal.flush()
        except OSError as error:
            self.problem = f"cannot write {error.filename}: {error.strerror}"


def read_entered(path: Path, ids: Container[str]) -> Recording:
    """A last line that a kill has cut short is left out."""
    places: dict[Pair, int] = {}
    rows = array("q")
    planned_slots = slot = end_slot = 0
    for number, line in _lines(path):
        if line.slot < slot:
            raise InputError(f"{path}: line {number}: its slot is before that of the line above")
        slot, planned_slots = line.slot, planned_slots or line.planned_slots
        end_slot = slot + bool(line.packets)
        for source, to, size_bytes, priority in line.packets:
            if source not in ids or to == source or not (to is None or to in ids):
                ends = f"{source!r:.70} to {to!r:.70}"
                raise InputError(f"{path}: line {number}: the scenario has no nodes for {ends}")
            rows.extend((slot, places.setdefault((source, to), len(places)), size_bytes, priority))
    entered = Entered(list(places), np.array(rows, np.int64).reshape(-1, 4))
    return Recording(entered, planned_slots, end_slot)


def _lines(path: Path) -> Iterator[tuple[int, _Line]]:
    if not path.is_file():
        raise InputError(f"live.entered_file: {path} is missing, or is no plain file")
    try:
        with path.open("rb") as file:
            for number, text in enumerate(file, 1):
                try:
                    yield number, _Line.model_validate_json(text)
                except ValidationError as error:
                    if text.endswith(b"\n"):
                        problem = first_problem(error).removeprefix(": ")
                        raise InputError(f"{path}: line {number}: {problem}") from None
    except OSError as error:
        raise InputError(f"live.entered_file: cannot read {path}: {error.strerror}") from None
