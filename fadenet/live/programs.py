"""Has a scenario's programs started when they are due, and keeps what became of them."""

import contextlib
import os
import select
import shutil
import socket
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fadenet.errors import InputError
from fadenet.live import channel
from fadenet.live.sites import Site
from fadenet.scenario.live import Program
from fadenet_agents.transport.worker import program_of

PROGRAMS = "programs"
_STOPPING_S = 10.0


def output_file(place: int) -> str:
    return f"{PROGRAMS}/{place}.out"


def require_installed(programs: Sequence[Program], folder: Path) -> None:
    for place, program in enumerate(programs):
        name = program_of(program.command)
        if not shutil.which(folder / name if "/" in name else name):
            raise InputError(
                f"programs[{place}].command: node {program.node} cannot start {name!r}: it was "
                "not found, or is not executable"
            )


class Programs:
    def __init__(
        self,
        programs: Sequence[Program],
        sites: Mapping[str, Site],
        addresses: Mapping[str, str],
        folder: Path,
        warn: Callable[[str], None],
    ) -> None:
        self.results: list[dict[str, Any]] = [
            {"node": it.node, "command": it.command, "exit_status": None, "error": None}
            for it in programs
        ]
        self._programs = programs
        self._sites = sites
        self._addresses = addresses
        self._folder = folder
        self._warn = warn
        self._waiting = sorted(range(len(programs)), key=lambda it: programs[it].start_s)[::-1]
        self._keepers = {site.keeper.fileno(): site.keeper for site in sites.values()}
        self._poller = select.poll()
        for descriptor in self._keepers:
            self._poller.register(descriptor, select.POLLIN)
        self._is_stopping = False

    def keep_up(self, now_s: float) -> None:
        while self._waiting and self._programs[self._waiting[-1]].start_s <= now_s:
            self._start(self._waiting.pop())
        self._listen(0.0)

    def stop(self) -> None:
        self._is_stopping = True
        for keeper in self._keepers.values():
            with contextlib.suppress(OSError):
                keeper.shutdown(socket.SHUT_WR)
        deadline = time.monotonic() + _STOPPING_S
        while self._keepers and (left_s := deadline - time.monotonic()) > 0:
            self._listen(left_s)
        for place in reversed(self._waiting):
            self._fail(
                place, f"the run ended before its start_s, {self._programs[place].start_s:g}"
            )

    def _start(self, place: int) -> None:
        program = self._programs[place]
        keeper, folder = self._sites[program.node]
        request = {"do": "start", "place": place, "command": program.command, "folder": folder}
        try:
            (self._folder / PROGRAMS).mkdir(exist_ok=True)
            flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND
            output = os.open(self._folder / output_file(place), flags, 0o600)
            try:
                channel.send(keeper, request | {"address": self._addresses[program.node]}, [output])
            finally:
                os.close(output)
        except OSError as error:
            self._fail(place, str(error.strerror))

    def _listen(self, timeout_s: float) -> None:
        for descriptor, _ in self._poller.poll(1_000 * timeout_s):
            try:
                news, _ = channel.receive(self._keepers[descriptor])
            except EOFError:
                self._lose(self._keepers.pop(descriptor))
                continue
            self.results[news["place"]]["exit_status"] = news["exit_status"]
            if "error" in news:
                self._fail(news["place"], news["error"])

    def _lose(self, keeper: socket.socket) -> None:
        self._poller.unregister(keeper)
        if not self._is_stopping:
            nodes = ", ".join(node for node, site in self._sites.items() if site.keeper is keeper)
            self._warn(f"the process that kept the programs was killed, at these nodes: {nodes}")

    def _fail(self, place: int, why: str) -> None:
        program, self.results[place]["error"] = self._programs[place], why
        self._warn(
            f"programs[{place}]: node {program.node} did not start {program.command[0]}: {why}"
        )
