"""JSON messages, with descriptors, between the broker's process and a keeper."""

import json
import os
import socket
from collections.abc import Sequence
from typing import Any

KIND = socket.SOCK_SEQPACKET
_MOST_BYTES = 2**18

Message = dict[str, Any]


def send(channel: socket.socket, message: Message, descriptors: Sequence[int] = ()) -> None:
    socket.send_fds(channel, [json.dumps(message).encode()], descriptors)


def receive(channel: socket.socket) -> tuple[Message, list[int]]:
    """Raises EOFError once the other end is gone."""
    try:
        data, descriptors, _, _ = socket.recv_fds(channel, _MOST_BYTES, 1)
        message = json.loads(data)
    except (ConnectionError, ValueError):
        raise EOFError from None
    for descriptor in descriptors:
        os.set_inheritable(descriptor, False)
    return message, descriptors
