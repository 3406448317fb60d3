"""Connects a node to its broker over a ZeroMQ DEALER socket."""

import contextlib
import secrets
import time
from collections.abc import Callable

import zmq
from zmq.utils.monitor import recv_monitor_message

from fadenet_agents.node import Node
from fadenet_agents.transport.sockets import open_dealer
from fadenet_protocol.codec import encode
from fadenet_protocol.connection import Connection
from fadenet_protocol.messages import Stop
from fadenet_protocol.phases import Batch
from fadenet_protocol.prompts import PromptDecoder
from fadenet_protocol.session import SESSION_BYTES, Header, split_header

_SLICE_MS = 1_000
_GOODBYE_S = 3.0
_RECONNECT_MS, _SLOWEST_RECONNECT_MS = 20, 500
_STALE_HINT = "is the file an old one?"


class BrokerLostError(Exception):
    """The broker did not answer, refused the node, or went away."""


def serve(node: Node, connection: Connection, on_prompt: Callable[[Batch], None]) -> None:
    """Answer the broker's prompts until it says stop."""
    context = zmq.Context()
    linger_s = 0.0
    try:
        kind = _TcpChannel if connection.endpoint.startswith("tcp://") else _Channel
        channel = kind(open_dealer(context, connection), connection)
        channel.open(encode(Batch(phase="join", slot=0, messages=(node.hello(),))))
        decode = PromptDecoder().decode
        while True:
            prompt = decode(channel.receive())
            if prompt.phase == "ping":
                continue
            if prompt.phase == "stop" and (refusal := _refusal_in(prompt)):
                node.stopped = refusal  # Not logged: the log may be that of the node's first copy.
                return
            channel.send(encode(node.handle(prompt)))
            on_prompt(prompt)
            if prompt.phase == "stop":
                linger_s = channel.part()
                return
    finally:
        context.destroy(linger=round(1_000 * linger_s))


def _refusal_in(prompt: Batch) -> Stop | None:
    return next((m for m in prompt.messages if m.type == "stop" and m.reason == "refused"), None)


def _ms_until(deadline: float) -> int:
    return round(1_000 * max(deadline - time.monotonic(), 0.0))


class _Channel:
    """Over ipc, where a connection ends only when the broker does."""

    def __init__(self, socket: "zmq.Socket[bytes]", connection: Connection) -> None:
        self._socket = socket
        self._connection = connection
        self._broker = f"the broker at {connection.endpoint}"
        socket.rcvtimeo = socket.sndtimeo = _SLICE_MS
        self._monitor = socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_DISCONNECTED
        )
        self._poller = zmq.Poller()
        self._poller.register(socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        self._limit_s = connection.start_timeout_s
        self._has_logged_in = self._has_heard = self._is_cut = False
        self._last_sent = b""

    def open(self, hello: bytes) -> None:
        self._last_sent = hello
        try:
            self._socket.connect(self._connection.endpoint)
        except zmq.ZMQError as error:
            raise BrokerLostError(f"cannot connect to {self._broker}: {error}") from None

    def send(self, payload: bytes) -> None:
        try:  # noqa: SIM105 (`suppress` is slow for a line that runs in every prompt)
            self._socket.send(payload)
        except zmq.Again:
            pass  # The socket's events will say what is wrong.

    def receive(self) -> bytes:
        if self._has_heard:
            try:
                return self._socket.recv()
            except zmq.Again:
                pass
        return self._wait()

    def part(self) -> float:
        """Gives the time that the last answer may still need to leave."""
        return self._connection.silence_timeout_s

    def _wait(self) -> bytes:
        """Watch the socket's events as well, which tell what became of a silent broker."""
        deadline = time.monotonic() + self._limit_s
        while ready := dict(self._poller.poll(_ms_until(deadline))):
            if self._socket in ready:
                if not self._has_heard:
                    self._has_heard, self._limit_s = True, self._connection.silence_timeout_s
                return self._socket.recv()
            self._follow(recv_monitor_message(self._monitor)["event"])
        raise BrokerLostError(self._silence())

    def _follow(self, event: int) -> None:
        if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            raise BrokerLostError(f"{self._broker} does not know this key; {_STALE_HINT}")
        self._is_cut = event == zmq.EVENT_DISCONNECTED
        if not self._is_cut:
            self._has_logged_in = True
            self.send(self._last_sent)
        elif self._has_logged_in:  # Before the login, a proxy hangs up until the broker is there.
            self._on_cut()

    def _on_cut(self) -> None:
        # Only after one more look is it certain that no last word is still on its way.
        if not self._socket.poll(_SLICE_MS // 4):
            raise BrokerLostError(f"{self._broker} went away")

    def _silence(self) -> str:
        silence = f"no word from {self._broker} in {self._limit_s:g} s"
        if self._is_cut and self._has_logged_in:
            return f"{silence}: it went away"
        return f"{silence}: it hangs up at the login; {_STALE_HINT}" if self._is_cut else silence


class _TcpChannel(_Channel):
    """ZeroMQ connects again after a cut. The last message is then repeated. Prompts have numbers
    so that one which comes twice is handled once."""

    def __init__(self, socket: "zmq.Socket[bytes]", connection: Connection) -> None:
        super().__init__(socket, connection)
        socket.reconnect_ivl, socket.reconnect_ivl_max = _RECONNECT_MS, _SLOWEST_RECONNECT_MS
        # A connection can also die without a sign. It is renewed well before either end gives up.
        socket.heartbeat_timeout = timeout_ms = round(1_000 * connection.silence_timeout_s / 4)
        socket.heartbeat_ivl = min(timeout_ms // 4, _SLICE_MS)
        self._session = secrets.token_bytes(SESSION_BYTES)
        self._prompt = self._sequence = 0

    def send(self, payload: bytes) -> None:
        self._last_sent = payload
        self._sequence += 1
        super().send(Header(self._session, self._prompt, self._sequence).before(payload))

    def receive(self) -> bytes:
        while True:
            header, payload = split_header(self._wait())
            if header is None:
                return payload
            if header.session == self._session and header.prompt > self._prompt:
                self._prompt = header.prompt
                return payload

    def part(self) -> float:
        """Stay for the broker's receipt, in case the answer to the stop has to be repeated."""
        self._limit_s = _GOODBYE_S
        stop, deadline = self._prompt, time.monotonic() + _GOODBYE_S
        with contextlib.suppress(BrokerLostError):
            while self._prompt == stop and time.monotonic() < deadline:
                self.receive()
        return 0.0

    def _on_cut(self) -> None:
        pass
