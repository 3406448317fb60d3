"""Connects a node to its broker over a ZeroMQ DEALER socket."""

import time
from collections.abc import Callable

import zmq
from zmq.utils.monitor import recv_monitor_message

from fadenet_agents.node import Node
from fadenet_protocol.codec import decode, encode
from fadenet_protocol.connection import Connection, CurveLogin
from fadenet_protocol.phases import Batch

_SLICE_MS = 250
_GOODBYE_MS = 2_000
_MAX_TURN_BYTES = 2**28
"""A turn holds what all neighbours sent, so it may be far larger than one node's answer."""


class BrokerLostError(Exception):
    """The broker did not answer, refused the node, or went away."""


def serve(node: Node, connection: Connection, on_turn: Callable[[Batch], None]) -> None:
    """Answer the broker's turns until it says stop."""
    context = zmq.Context()
    linger_ms = 0
    try:
        socket = _open(context, connection)
        monitor = socket.get_monitor_socket(
            zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_FAILED_AUTH
        )
        try:
            socket.connect(connection.endpoint)
        except zmq.ZMQError as error:
            raise BrokerLostError(f"cannot connect to {connection.endpoint}: {error}") from None
        socket.send(encode(Batch(phase="join", slot=0, messages=(node.hello(),))))
        attached = False
        while node.stopped is None:
            try:
                payload = socket.recv()
            except zmq.Again:
                payload = _wait(socket, monitor, connection, attached)
            attached = True
            turn = decode(payload, _MAX_TURN_BYTES)
            if turn.phase != "ping":
                socket.send(encode(node.handle(turn)))
                on_turn(turn)
                if turn.phase == "stop":
                    break
        linger_ms = _GOODBYE_MS
    finally:
        context.destroy(linger=linger_ms)


def _open(context: "zmq.Context[zmq.Socket[bytes]]", connection: Connection) -> "zmq.Socket[bytes]":
    socket = context.socket(zmq.DEALER)
    socket.rcvtimeo = _SLICE_MS
    socket.ipv6 = connection.endpoint.startswith("tcp://[")
    login = connection.login
    if isinstance(login, CurveLogin):
        socket.curve_publickey = login.public_key.encode()
        socket.curve_secretkey = login.secret_key.encode()
        socket.curve_serverkey = login.broker_key.encode()
    else:
        socket.plain_username = login.username.encode()
        socket.plain_password = login.password.encode()
    return socket


def _wait(
    socket: "zmq.Socket[bytes]",
    monitor: "zmq.Socket[bytes]",
    connection: Connection,
    attached: bool,
) -> bytes:
    """The slow path: the broker has been silent for a while."""
    limit_s = connection.silence_timeout_s if attached else connection.start_timeout_s
    deadline = time.monotonic() + limit_s
    broker = f"the broker at {connection.endpoint}"
    disconnected = False
    while True:
        try:
            return socket.recv()
        except zmq.Again:
            if disconnected:  # Only now is it certain that no last word is still on its way.
                raise BrokerLostError(f"{broker} went away") from None
            if time.monotonic() > deadline:
                raise BrokerLostError(f"no word from {broker} in {limit_s:g} s") from None
        while monitor.poll(0):
            if recv_monitor_message(monitor)["event"] == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                raise BrokerLostError(f"{broker} does not know this key; is the file an old one?")
            disconnected = attached
