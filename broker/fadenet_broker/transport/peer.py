"""One life of one node, as the broker's socket knows it."""

import time
from dataclasses import dataclass

import zmq

from fadenet_broker.transport.interface import Trouble
from fadenet_protocol.codec import encode
from fadenet_protocol.messages import Hello
from fadenet_protocol.phases import Batch
from fadenet_protocol.session import Header

_PING = encode(Batch(phase="ping", slot=0))
_PATIENCE_SHARE = 1 / 16
"""A busy node is pinged again after this share of the time for which it has been busy."""
_MORE, _LAST = int(zmq.SNDMORE | zmq.DONTWAIT), int(zmq.DONTWAIT)


@dataclass(slots=True)
class Peer:
    socket: "zmq.Socket[bytes]"
    route: bytes
    hello: Hello | Trouble
    session: bytes | None
    """Only a node that has one can go on over a new connection."""
    sequence: int = 0
    cut_since: float | None = None
    is_stopped: bool = False
    prompt: int = 0
    _answered: int = 0
    _last_prompt: bytes = b""
    _quiet_looks: int = 0
    _looks_at_next_ping: float = 0

    def give_prompt(self, payload: bytes, is_stop: bool) -> None:
        self.prompt += 1
        self.is_stopped = is_stop
        self._quiet_looks = self._looks_at_next_ping = 0
        if self.session:
            self._last_prompt = payload = Header(self.session, self.prompt).before(payload)
        self.send(payload)

    def ping(self) -> None:
        self.send(_PING)

    def ping_if_quiet(self, is_busy: bool) -> None:
        """A busy node reads nothing, and its queue must not fill, however long it thinks."""
        looks, self._quiet_looks = self._quiet_looks, self._quiet_looks + 1
        if looks and (not is_busy or looks >= self._looks_at_next_ping):
            self._looks_at_next_ping = looks * (1 + _PATIENCE_SHARE)
            self.ping()

    def take(self, route: bytes, header: Header) -> bool:
        """Follow the node to its newest connection. Gives whether the message is no repeat."""
        if header.sequence > self.sequence:
            self.sequence = header.sequence
            if route != self.route:
                self.route, self.cut_since = route, None
                self.send(self._last_prompt if header.prompt < self.prompt else _PING)
        if self.is_stopped and header.prompt == self.prompt:
            self.send(Header(header.session, self.prompt + 1).before(_PING))  # The receipt.
        is_new = header.prompt > self._answered
        self._answered = max(self._answered, header.prompt)
        return is_new

    def send(self, payload: bytes) -> None:
        if self.cut_since is not None:
            return  # Another connection could come to have this route.
        try:
            self.socket.send(self.route, _MORE)
            self.socket.send(payload, _LAST)
        except zmq.Again:
            pass  # It has stopped reading, and will miss its deadline.
        except zmq.ZMQError:
            self.cut_since = time.monotonic()
