"""The time and length of each packet in a pcap or pcapng file.

dpkt's readers give only what was captured of a packet, use the first interface's clock for all, and
stop in silence where a file is cut short. So its records are read one by one here.
"""

import struct
from collections.abc import Iterator
from io import BufferedIOBase
from typing import Any, NamedTuple

import dpkt
from dpkt import pcap, pcapng

MARK_BYTES = 4
_NS_PER_S = 10**9
_LONGEST_RECORD_BYTES = 2**24
_SECTION_MARK = pcapng.PCAPNG_BT_SHB.to_bytes(MARK_BYTES)
_BYTE_ORDERS = {pcapng.BYTE_ORDER_MAGIC: ">", pcapng.BYTE_ORDER_MAGIC_LE: "<"}
_BLOCKS = {
    pcapng.PCAPNG_BT_IDB: {
        ">": pcapng.InterfaceDescriptionBlock,
        "<": pcapng.InterfaceDescriptionBlockLE,
    },
    pcapng.PCAPNG_BT_EPB: {">": pcapng.EnhancedPacketBlock, "<": pcapng.EnhancedPacketBlockLE},
    pcapng.PCAPNG_BT_PB: {">": pcapng.PacketBlock, "<": pcapng.PacketBlockLE},
}
_BLOCK_FRAME_BYTES = 12


class CaptureError(ValueError):
    """The caller adds the file's name."""


class Record(NamedTuple):
    time_ns: int
    size_bytes: int
    """On the wire, however little of it was captured."""


class _Clock(NamedTuple):
    ticks_per_s: int
    offset_s: int


def is_capture(mark: bytes) -> bool:
    """Whether a file that begins with these `MARK_BYTES` is one."""
    return mark == _SECTION_MARK or int.from_bytes(mark) in pcap.MAGIC_TO_PKT_HDR


def records(stream: BufferedIOBase) -> Iterator[Record]:
    mark = stream.read(MARK_BYTES)
    stream.seek(0)
    try:
        yield from _of_pcapng(stream) if mark == _SECTION_MARK else _of_pcap(stream)
    except (dpkt.Error, struct.error, UnicodeError):
        raise CaptureError("a record is malformed") from None


def _of_pcap(stream: BufferedIOBase) -> Iterator[Record]:
    magic = pcap.FileHdr(_take(stream, pcap.FileHdr.__hdr_len__)).magic
    kind = pcap.MAGIC_TO_PKT_HDR[magic]
    ns_per_tick = 1 if magic in (pcap.TCPDUMP_MAGIC_NANO, pcap.PMUDPCT_MAGIC_NANO) else 1_000
    while start := stream.read(1):
        header = kind(start + _take(stream, kind.__hdr_len__ - 1))
        fraction_ns = header.tv_usec * ns_per_tick
        if header.caplen > header.len or fraction_ns > _NS_PER_S:
            raise CaptureError("a record is malformed")
        _take(stream, header.caplen)
        yield Record(header.tv_sec * _NS_PER_S + fraction_ns, header.len)


def _of_pcapng(stream: BufferedIOBase) -> Iterator[Record]:
    clocks: list[_Clock] = []
    for kind, order, data in _blocks(stream):
        if kind == pcapng.PCAPNG_BT_SHB:
            clocks = []
        elif kind == pcapng.PCAPNG_BT_SPB:
            raise CaptureError("a packet has no time")
        elif kind == pcapng.PCAPNG_BT_IDB:
            clocks.append(_clock_of(_BLOCKS[kind][order](data), order))
        elif kind in _BLOCKS:
            packet = _BLOCKS[kind][order](data)
            if packet.iface_id >= len(clocks) or packet.caplen > min(packet.pkt_len, len(data)):
                raise CaptureError("a record is malformed")
            clock, ticks = clocks[packet.iface_id], packet.ts_high << 32 | packet.ts_low
            time_ns = clock.offset_s * _NS_PER_S + ticks * _NS_PER_S // clock.ticks_per_s
            yield Record(time_ns, packet.pkt_len)


def _blocks(stream: BufferedIOBase) -> Iterator[tuple[int, str, bytes]]:
    """The kind, byte order and bytes of each."""
    order = ""
    while data := stream.read(1):
        data += _take(stream, _BLOCK_FRAME_BYTES - 1)
        if data.startswith(_SECTION_MARK):
            order = _BYTE_ORDERS.get(int.from_bytes(data[-4:]), "")
        if not order:
            raise CaptureError("a section has no byte order")
        kind, length = struct.unpack_from(f"{order}II", data)
        data += _take(stream, length - _BLOCK_FRAME_BYTES)
        if data[-4:] != data[4:8]:
            raise CaptureError("a block's two lengths differ")
        yield kind, order, data


def _clock_of(interface: Any, order: str) -> _Clock:
    options = {option.code: option.data for option in interface.opts}
    (digits,) = struct.unpack("B", options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\x06"))
    (offset_s,) = struct.unpack(f"{order}q", options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8)))
    is_binary, digits = divmod(digits, 128)
    return _Clock((2 if is_binary else 10) ** digits, offset_s)


def _take(stream: BufferedIOBase, count: int) -> bytes:
    if not 0 <= count <= _LONGEST_RECORD_BYTES:
        raise CaptureError("a record has an impossible length")
    if len(data := stream.read(count)) < count:
        raise CaptureError("the file is cut short")
    return data
