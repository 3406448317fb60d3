"""The names under which people meet data: SOURCE:STREAM:UNIT, with +UNITS for a range."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from fadenet.errors import InputError

_ID = re.compile(r"(.+):(\d{1,19}):(\d{1,19})(?:\+\d+)?", re.DOTALL | re.ASCII)


class Unit(NamedTuple):
    source: str
    stream: int
    number: int

    def __str__(self) -> str:
        return f"{self.source}:{self.stream}:{self.number}"

    def is_in(self, segments: Iterable[Sequence[Any]]) -> bool:
        return any(
            start <= self.number < end and stream == self.stream and source == self.source
            for _, source, _, stream, start, end in segments
        )


def parse_unit(text: str) -> Unit:
    """Of a range, its first unit."""
    match = _ID.fullmatch(text)
    if match is None:
        raise InputError(f"{text!r} is no data id: write SOURCE:STREAM:UNIT, as in 1:0:4500000")
    return Unit(match[1], int(match[2]), int(match[3]))


def segment_id(segment: Sequence[Any]) -> str:
    _, source, _, stream, start, end = segment
    return f"{Unit(source, stream, start)}+{end - start}"
