"""A pcap file of the IP packets that cross one interface."""

import contextlib
import os
import struct
from collections.abc import Callable
from pathlib import Path

from dpkt import pcap

from fadenet_protocol.packets import MAX_PACKET_BYTES

_LINKTYPE_RAW = 101
_RECORD = struct.Struct(pcap.PktHdr.__hdr_fmt__)


class Capture:
    """Only its owner can read it. It ends with a whole packet, whenever the run is killed."""

    def __init__(self, path: Path, most_bytes: int, warn: Callable[[str], None]) -> None:
        self._path = path
        self._warn = warn
        self._most_bytes = most_bytes
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        self._pending = bytearray(
            bytes(pcap.FileHdr(snaplen=MAX_PACKET_BYTES, linktype=_LINKTYPE_RAW))
        )
        self._written_bytes = self._last_us = 0
        self._has_ended = False
        self.flush()

    def add(self, at_s: float, packet: bytes) -> None:
        if self._has_ended:
            return
        self._last_us = max(round(at_s * 1e6), self._last_us)
        seconds, us = divmod(self._last_us, 10**6)
        record = _RECORD.pack(seconds, us, len(packet), len(packet)) + packet
        if self._written_bytes + len(self._pending) + len(record) <= self._most_bytes:
            self._pending += record
        else:
            self._end(f"it has reached live.capture_bytes, {self._most_bytes:,}")

    def flush(self) -> None:
        try:
            size = len(self._pending)
            while self._pending:
                del self._pending[: os.write(self._descriptor, self._pending)]
            self._written_bytes += size
        except OSError as error:
            self._pending.clear()
            self._end(str(error.strerror))
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, self._written_bytes)

    def close(self) -> None:
        self.flush()
        os.close(self._descriptor)

    def _end(self, why: str) -> None:
        self._has_ended = True
        self._warn(f"{self._path.name} ends at {self._last_us / 1e6:.1f} s: {why}")
