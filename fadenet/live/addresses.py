"""The nodes' addresses, and where an IP packet is bound."""

import zlib
from collections.abc import Sequence
from ipaddress import IPv4Network

NETWORK = IPv4Network("198.18.0.0/16")
"""RFC 2544 sets it aside for tests."""
INTERFACE = "fade0"
MTU_BYTES = 1_500
BUCKETS = 1_024

_TO_ALL = frozenset({NETWORK.broadcast_address.packed, b"\xff" * 4})
_WITH_PORTS = frozenset({6, 17, 132})
"""TCP, UDP and SCTP."""
_ICMP = 1


def addresses_of(ids: Sequence[str]) -> dict[str, str]:
    return {node: str(NETWORK[number]) for number, node in enumerate(ids, 1)}


def is_whole_ipv4(packet: bytes) -> bool:
    """Every packet of a flood comes here, so the few fields that matter are read in place."""
    return (
        len(packet) >= 20
        and 0x45 <= packet[0] <= 0x4F
        and 4 * (packet[0] & 15) <= int.from_bytes(packet[2:4]) == len(packet)
    )


def destination_of(packet: bytes) -> bytes:
    return packet[16:20]


def is_for_many(destination: bytes) -> bool:
    return destination[0] >> 4 == 14 or destination in _TO_ALL


def bucket_of(packet: bytes) -> int:
    """The same for all packets of a connection, or of one `ping`."""
    protocol, start = packet[9], 4 * (packet[0] & 15)
    key = packet[9:10] + packet[12:20]
    if not (packet[6] & 0x3F or packet[7]):  # Only the first of several fragments has ports.
        if protocol in _WITH_PORTS:
            key += packet[start : start + 4]
        elif protocol == _ICMP:
            key += packet[start + 4 : start + 6]
    return zlib.crc32(key) % BUCKETS
