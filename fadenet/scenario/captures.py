"""A flow's `packets_file`: the times and sizes of packets, from a capture or a table."""

import gzip
import logging
import re
import zlib
from array import array
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadenet.errors import InputError
from fadenet.topology import limits
from fadenet.topology.base import Floats
from fadenet.topology.fields import FieldError
from fadenet.topology.settings import TopologySettings
from fadenet.topology.tables.columns import meaning_of
from fadenet.topology.tables.header import Header, opening_lines
from fadenet.topology.tables.splitting import DELIMITERS, SPACES, is_comment, split_names
from fadenet.topology.tables.table import Table
from fadenet.topology.tables.times import TIME_ROLES, TimeColumn
from fadenet.topology.text import TextFile, quoted, why_unreadable
from fadenet_protocol.packets import MAX_PACKET_BYTES

MAX_PACKETS = limits.MAX_LINES

_SIZE_ROLE = "channel"
"""The one role of a table's column whose numbers have no unit."""
_SIZE_NAME = re.compile(r"(?:packet|pkt|frame)?(?:(?:size|length|len)(?:in)?(?:bytes?|b)?|bytes?)")
_TSHARK_TIMES = ("frame.time_relative", "frame.time_epoch")
_ADVICE_ON_TOPOLOGY_KEYS = re.compile(
    r" \([^()]*topology\.\w+[^()]*\)$|(?:;|, or) (?:set|name|call) [^;]*topology\.\w+[^;]*$"
)

_log = logging.getLogger("fadenet")


class PacketTrace(NamedTuple):
    times_s: Floats
    """In rising order."""
    sizes_bytes: NDArray[np.int64]


def read_packets_file(path: str | Path) -> PacketTrace:
    """A pcap or pcapng file, or a table of `time_s` and `bytes`; each may be gzipped.

    A capture's times count from its earliest packet, and its sizes are the lengths on the wire. A
    table's times stay as they are, but for dates and Unix times, which count from the earliest.
    """
    path = Path(path)
    if problem := why_unreadable(path):
        raise InputError(f"{path}: {problem}")
    times_s, sizes_bytes = _read_capture(path) or _read_table(path)
    order = np.argsort(times_s, kind="stable")
    return PacketTrace(times_s[order], sizes_bytes[order])


def _read_capture(path: Path) -> PacketTrace | None:
    """None if the file is no capture."""
    from fadenet.scenario import pcap  # dpkt is slow to import.

    times_s, sizes_bytes, first_ns = array("d"), array("q"), None
    try:
        with _open(path) as stream:
            if not pcap.is_capture(stream.read(pcap.MARK_BYTES)):
                return None
            stream.seek(0)
            for time_ns, size_bytes in pcap.records(stream):
                first_ns = time_ns if first_ns is None else first_ns
                sizes_bytes.append(_checked_size(size_bytes))
                times_s.append((time_ns - first_ns) / 1e9)
                if len(times_s) > MAX_PACKETS:
                    raise InputError(f"{path}: more than the limit of {MAX_PACKETS:,} packets")
    except FieldError as error:
        raise InputError(f"{path}, packet {len(times_s) + 1:,}: {error}") from None
    except (pcap.CaptureError, EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: damaged after {len(times_s):,} packets: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    if not times_s:
        raise InputError(f"{path}: the capture has no packets")
    return PacketTrace(np.array(times_s) - min(times_s), np.array(sizes_bytes))


def _open(path: Path) -> BufferedIOBase:
    with path.open("rb") as stream:
        is_packed = stream.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_packed else path.open("rb")


def _checked_size(size_bytes: float) -> int:
    if not 1 <= size_bytes <= MAX_PACKET_BYTES or size_bytes % 1:
        raise FieldError(
            f"a packet has a whole number of bytes from 1 to {MAX_PACKET_BYTES:,}, "
            f"not {size_bytes:,.12g}"
        )
    return int(size_bytes)


def _read_table(path: Path) -> PacketTrace:
    try:
        file = TextFile(path)
        packets = _rows_of(file)
    except InputError as error:
        raise InputError(_ADVICE_ON_TOPOLOGY_KEYS.sub("", str(error))) from None
    for notice in file.notices:
        _log.warning("%s", _ADVICE_ON_TOPOLOGY_KEYS.sub("", notice))
    return packets


def _rows_of(file: TextFile) -> PacketTrace:
    header = _header_of(file)
    roles = [*TIME_ROLES, _SIZE_ROLE]
    settings = TopologySettings(file=str(file.path))
    table = Table(file, settings, header, roles, list(map(_read_as, header.names)))
    time_column, times_s, sizes_bytes = TimeColumn(table), array("d"), array("q")
    for line, row in table.rows():
        try:
            sizes_bytes.append(_checked_size(table.number(row, _SIZE_ROLE)))
            times_s.append(time_column.read(row))
            if times_s[-1] < 0:
                raise FieldError(f"the time {quoted(table.text(row, 'time'))} is negative")
        except FieldError as error:
            raise file.error(str(error), line) from None
    if not times_s:
        raise file.error("the table has no packets")
    one_series = np.zeros(len(times_s), np.int64)
    return PacketTrace(
        time_column.trace_times_s(np.array(times_s), one_series), np.array(sizes_bytes)
    )


def _header_of(file: TextFile) -> Header:
    """The first line that names a time and a size."""
    for line, text in opening_lines(file):
        for delimiter in DELIMITERS:
            try:
                names = split_names(text, delimiter)
            except FieldError:
                continue
            read_as = list(map(_read_as, names))
            is_prose = delimiter == SPACES and is_comment(text) and not all(read_as)
            if _SIZE_ROLE in read_as and set(read_as) - {_SIZE_ROLE, ""} and not is_prose:
                if read_as.count(_SIZE_ROLE) > 1:
                    raise file.error("several columns may be the size; keep one", line)
                return Header(delimiter, names, line, line + 1)
    raise file.error("neither a pcap or pcapng file, nor a table with the columns time_s and bytes")


def _read_as(name: str) -> str:
    """Empty for a column that is neither a time nor a size."""
    if _SIZE_NAME.fullmatch(re.sub(r"[\W_]", "", name).casefold()):
        return _SIZE_ROLE
    if name in _TSHARK_TIMES:
        return "time"
    meaning = meaning_of(name)
    return name if meaning and meaning.role in TIME_ROLES else ""
