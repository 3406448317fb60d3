"""Opens a DEALER socket with a node's login."""

import socket

import zmq

from fadenet_protocol.connection import Connection, CurveLogin


def open_dealer(
    context: "zmq.Context[zmq.Socket[bytes]]", connection: Connection
) -> "zmq.Socket[bytes]":
    """It may look up a name, after which a process must not fork on macOS."""
    dealer = context.socket(zmq.DEALER)
    dealer.ipv6 = _needs_ipv6(connection.endpoint)
    dealer.rcvhwm = 0  # Pings pile up while a node thinks, and a full queue stops the heartbeats.
    login = connection.login
    if isinstance(login, CurveLogin):
        dealer.curve_publickey = login.public_key.encode()
        dealer.curve_secretkey = login.secret_key.encode()
        dealer.curve_serverkey = login.broker_key.encode()
    else:
        dealer.plain_username = login.username.encode()
        dealer.plain_password = login.password.encode()
    return dealer


def _needs_ipv6(endpoint: str) -> bool:
    """ZeroMQ tries one family alone. Of a name with both, the broker listens on IPv4."""
    if not endpoint.startswith("tcp://"):
        return False
    host = endpoint.removeprefix("tcp://").rpartition(":")[0]
    if host.startswith("["):
        return True
    try:
        return all(found[0] == socket.AF_INET6 for found in socket.getaddrinfo(host, None))
    except (OSError, UnicodeError):
        return False
