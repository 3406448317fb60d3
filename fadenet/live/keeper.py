"""The process that makes the nodes' interfaces and starts their programs, as the broker asks.

On one machine there is one, with a network namespace for each node. In Compose, each container has
its own. When its channel closes, however that happens, it stops the programs and ends.
"""

import contextlib
import os
import select
import signal
import socket
import sys
import time

from fadenet.live import channel, namespaces
from fadenet.live.interface import make_interface

CANNOT_START_STATUS = 127
GRACE_S = 2.0
"""Between SIGTERM and SIGKILL."""
_POLL_S = 0.05


class Keeper:
    def __init__(self, broker: socket.socket, outer_pid: int | None) -> None:
        """Without an `outer_pid`, it serves one node, in the namespaces that it is in."""
        self._broker = broker
        self._outer_pid = outer_pid
        self._home = [namespaces.descriptor_of("mnt")] if outer_pid else []
        self._networks: dict[str, list[int]] = {}
        self._running: dict[int, int] = {}
        """The place of each program in the scenario, by its pid."""

    def serve(self) -> None:
        try:
            while True:
                if select.select([self._broker], [], [], _POLL_S)[0]:
                    request, descriptors = channel.receive(self._broker)
                    if request.pop("do") == "open":
                        self._open(**request)
                    else:
                        self._start(descriptors[0], **request)
                self._reap()
        except EOFError:
            pass
        finally:
            self._stop_programs()

    def _open(self, address: str, line_rate_bytes_per_s: float) -> None:
        try:
            namespaces.enter(self._home)
            network = self._networks[address] = namespaces.new_network() if self._home else []
            tun = make_interface(address, line_rate_bytes_per_s)
        except OSError as error:
            self._tell({"error": namespaces.advice(error)})
            return
        if not self._home:
            namespaces.give_up_capabilities()
        self._tell({"pid": self._outer_pid, "network": network}, tun)
        os.close(tun)

    def _start(
        self, output: int, place: int, address: str, command: list[str], folder: str
    ) -> None:
        streams = [
            (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
            *((os.POSIX_SPAWN_DUP2, output, stream) for stream in (1, 2)),
        ]
        program = sys.executable if command[0] == "python" else command[0]
        try:
            namespaces.enter(self._networks[address])
            os.chdir(folder)
            pid = os.posix_spawnp(
                program,
                [program, *command[1:]],
                os.environ | {"PYTHONUNBUFFERED": "1", "PWD": folder},
                file_actions=streams,
                setsid=True,
                setsigdef=(signal.SIGPIPE, signal.SIGXFSZ, signal.SIGINT),
            )
        except (OSError, ValueError) as error:
            why = getattr(error, "strerror", None) or str(error)
            self._tell({"place": place, "exit_status": CANNOT_START_STATUS, "error": why})
        else:
            self._running[pid] = place
        os.close(output)

    def _reap(self) -> None:
        """Also the orphans, which fall to the first process of a namespace."""
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if (place := self._running.pop(ended[0], None)) is not None:
                    self._tell({"place": place, "exit_status": os.waitstatus_to_exitcode(ended[1])})

    def _stop_programs(self) -> None:
        for number in (signal.SIGTERM, signal.SIGKILL):
            for pid in self._running:
                with contextlib.suppress(OSError):
                    os.killpg(pid, number)
            deadline = time.monotonic() + GRACE_S
            while self._running and time.monotonic() < deadline:
                time.sleep(_POLL_S / 5)
                self._reap()

    def _tell(self, message: channel.Message, *descriptors: int) -> None:
        with contextlib.suppress(ConnectionError):
            channel.send(self._broker, message, descriptors)


def serve_container(socket_path: str, python: str) -> None:
    """Programs get `python`, and not the privileged copy that runs this."""
    sys.executable = python
    with socket.socket(socket.AF_UNIX, channel.KIND) as broker:
        while broker.connect_ex(socket_path):
            time.sleep(_POLL_S)
        Keeper(broker, None).serve()


def serve_machine() -> None:
    """The channel is the standard input."""
    broker = socket.socket(fileno=0)
    try:
        outer_pid = namespaces.isolate()
    except OSError as error:
        channel.send(broker, {"error": namespaces.advice(error)})
    else:
        Keeper(broker, outer_pid).serve()


if __name__ == "__main__":
    if sys.argv[1:]:
        serve_container(*sys.argv[1:])
    else:
        serve_machine()
