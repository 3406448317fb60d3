"""The life of one node's process, from its connection file to its exit status."""

import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from fadenet_agents.node import Node
from fadenet_agents.transport.dealer import BrokerLostError, serve
from fadenet_protocol.connection import CONNECTION_VARIABLE, Connection
from fadenet_protocol.phases import Batch, ProtocolError

Crash = Callable[[bool], NoReturn]
"""Kills this process; the argument says whether another should take its place."""


def work(connection_file: Path, crash: Crash, on_prompt: Callable[[Batch], None]) -> int:
    try:
        connection = Connection.read(connection_file)
    except OSError as error:
        return _complain(f"of {connection_file}", str(error.strerror))
    log_path = connection_file.parent / connection.log_file
    try:
        log_path.parent.mkdir(parents=True, exist_ok=True)
        if connection.command:
            _become(connection.command, connection_file)
        node = Node(connection.node, log_path, connection.policy_file)
        serve(node, connection, on_prompt)
    except OSError as error:
        culprit = connection.command[0] if connection.command else error.filename or log_path
        return _complain(connection.node, f"{culprit}: {error.strerror}")
    except (BrokerLostError, ProtocolError) as error:
        return _complain(connection.node, str(error))
    stop = node.stopped
    if stop is None or node.failure:
        return 1
    if stop.reason in ("crash", "restart"):
        crash(stop.reason == "restart")
    if stop.reason == "refused":
        return _complain(connection.node, f"the broker refused it: {stop.detail}")
    return 1 if stop.reason == "failed" else 0


def program_of(command: Sequence[str]) -> str:
    """`python` is this interpreter, which has ZeroMQ and msgpack whatever is on the PATH."""
    return sys.executable if command[0] == "python" else command[0]


def _become(command: Sequence[str], connection_file: Path) -> NoReturn:
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    program = program_of(command)
    environment = os.environ | {CONNECTION_VARIABLE: str(connection_file.absolute())}
    os.execvpe(program, [program, *command[1:]], environment)


def _complain(node: str, problem: str) -> int:
    sys.stderr.write(f"fadenet: error: node {node}: {problem}\n")  # One write: nodes share it.
    return 1
