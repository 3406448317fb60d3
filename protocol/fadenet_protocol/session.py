"""The header that lets a node and its broker go on after their TCP connection was cut."""

import struct
from typing import NamedTuple

SESSION_BYTES = 16

_MARK = b"\xc1"  # No msgpack value starts with this byte.
_LAYOUT = struct.Struct(f"!c{SESSION_BYTES}sQQ")


class Header(NamedTuple):
    session: bytes
    """Random, and new for each life of a node."""
    prompt: int
    """The prompt that this is or answers. The hello is 0."""
    sequence: int = 0
    """Counts a node's messages, repeats included, which shows its newest connection."""

    def before(self, payload: bytes) -> bytes:
        return _LAYOUT.pack(_MARK, *self) + payload


def split_header(message: bytes) -> tuple[Header | None, bytes]:
    if message[:1] != _MARK or len(message) < _LAYOUT.size:
        return None, message
    return Header(*_LAYOUT.unpack_from(message)[1:]), message[_LAYOUT.size :]
