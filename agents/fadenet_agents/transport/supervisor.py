"""Forks one process for each connection file, and forks it again after a planned crash.

Forking from here, with the libraries loaded, makes a node cheap to start and to keep. This
process never holds the scenario, so neither does a node's memory.
"""

import contextlib
import ctypes
import gc
import json
import os
import select
import signal
import struct
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from fadenet_agents.policy_loader import BUILT_IN, find_policy
from fadenet_agents.transport.worker import work
from fadenet_protocol.connection import RESTART_STATUS
from fadenet_protocol.phases import Batch

_POLL_S = 0.05
_PR_SET_PDEATHSIG = 1
_LAST_WILL = struct.Struct("i?")
"""What a node leaves before it kills itself as planned: its pid, and whether to restart it."""


class Supervisor:
    """`on_exit` hears of each node that is gone for good, with its exit status or minus signal."""

    def __init__(
        self,
        on_exit: Callable[[Path, int], None],
        on_prompt: Callable[[Batch], None] = lambda prompt: None,
    ) -> None:
        self._on_exit = on_exit
        self._on_prompt = on_prompt
        self._children: dict[int, Path] = {}
        self._wills: dict[int, bool] = {}
        self._wills_in, self._wills_out = os.pipe()

    def run(self, connection_files: Sequence[Path], lifeline: int | None = None) -> None:
        """Return when all nodes have ended, or the `lifeline` pipe closes. None is left running."""
        for name in BUILT_IN:
            find_policy(name)
        gc.freeze()  # Or each child's collector would copy all shared pages.
        watched = [self._wills_in] if lifeline is None else [self._wills_in, lifeline]
        try:
            for connection_file in connection_files:
                if lifeline in select.select(watched, [], [], 0)[0]:
                    return
                self._fork(connection_file)
            while self._children:
                if lifeline in select.select(watched, [], [], _POLL_S)[0]:
                    return
                self._reap()
        finally:
            for pid in self._children:
                _kill_with_descendants(pid)
            for pid in self._children:
                os.waitpid(pid, 0)

    def _reap(self) -> None:
        ended: list[tuple[int, int]] = []
        while len(ended) < len(self._children) and (child := os.waitpid(-1, os.WNOHANG))[0]:
            if child[0] in self._children:
                ended.append(child)
        while select.select([self._wills_in], [], [], 0)[0]:
            pid, restart = _LAST_WILL.unpack(os.read(self._wills_in, _LAST_WILL.size))
            self._wills[pid] = restart
        for pid, wait_status in ended:
            connection_file = self._children.pop(pid)
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(pid, signal.SIGKILL)  # What a user's program left behind.
            status = os.waitstatus_to_exitcode(wait_status)
            if pid in self._wills:
                status = RESTART_STATUS if self._wills.pop(pid) else 0
            if status == RESTART_STATUS:
                self._fork(connection_file)
            else:
                self._on_exit(connection_file, status)

    def _fork(self, connection_file: Path) -> None:
        parent = os.getpid()
        sys.stdout.flush()
        if pid := os.fork():
            self._children[pid] = connection_file
            return
        status = 1
        try:
            os.setsid()
            _die_with(parent)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            status = work(connection_file, self._crash, self._on_prompt)
        except Exception:
            traceback.print_exc()
        finally:
            with contextlib.suppress(OSError):
                sys.stdout.flush()
            os._exit(status)

    def _crash(self, restart: bool) -> NoReturn:
        sys.stdout.flush()
        os.write(self._wills_out, _LAST_WILL.pack(os.getpid(), restart))
        os.kill(os.getpid(), signal.SIGKILL)
        raise AssertionError("SIGKILL does not return")


def _kill_with_descendants(pid: int) -> None:
    for kill in (os.kill, os.killpg):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            kill(pid, signal.SIGKILL)


def _die_with(parent: int) -> None:
    """Elsewhere than on Linux, an orphaned node ends when it finds its broker gone."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def main() -> None:
    """For a local run: the arguments are connection files, and standard input is the lifeline.

    Standard output tells the broker of each exit. What nodes print goes to standard error.
    """
    exits = os.dup(1)
    os.dup2(2, 1)
    sys.stdout = sys.stderr  # Line by line, so that a kill loses nothing that was printed.

    def report(connection_file: Path, status: int) -> None:
        with contextlib.suppress(BrokenPipeError):
            os.write(exits, json.dumps([str(connection_file), status]).encode() + b"\n")

    try:
        Supervisor(report).run([Path(word) for word in sys.argv[1:]], lifeline=0)
    except OSError as error:
        sys.exit(f"fadenet: error: cannot start a process for each node: {error.strerror}")


if __name__ == "__main__":
    main()
