"""The names under which people meet data: SOURCE:STREAM:UNIT, with +UNITS for a range, and
FLOW/NUMBER for a packet."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from fadenet.errors import InputError

_ID = re.compile(r"(.+):(\d{1,19}):(\d{1,19})(?:\+\d+)?", re.DOTALL | re.ASCII)
_PACKET_ID = re.compile(r"(\d{1,19})/(\d{1,19})", re.ASCII)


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


def packet_id(flow: int, number: int) -> str:
    return f"{flow}/{number}"


def parse_id(text: str) -> Unit | tuple[int, int]:
    """Of a range, its first unit; of a packet, its flow and number."""
    if match := _PACKET_ID.fullmatch(text):
        return int(match[1]), int(match[2])
    match = _ID.fullmatch(text)
    if match is None:
        raise InputError(
            f"{text!r} is no data id: write SOURCE:STREAM:UNIT, as in 1:0:4500000, "
            "or FLOW/NUMBER for a packet"
        )
    return Unit(match[1], int(match[2]), int(match[3]))


def segment_id(segment: Sequence[Any]) -> str:
    _, source, _, stream, start, end = segment
    return f"{Unit(source, stream, start)}+{end - start}"
