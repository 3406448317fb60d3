"""The transport for one process: the same nodes and broker, joined by function calls."""

import base64
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from importlib.util import decode_source
from pathlib import Path

from fadenet.hash_seed import is_hash_seed_fixed, may_depend_on_hashes
from fadenet.launch.job import Job
from fadenet.launch.local.watchdog import HangError, Watchdog, where_it_hung
from fadenet.runs.folder import log_files
from fadenet.runs.summary import Summary
from fadenet_agents.node import Node
from fadenet_broker.transport.interface import Trouble
from fadenet_protocol.messages import Hello
from fadenet_protocol.phases import Batch

WRITE_INTERVAL_S = 0.2
"""Logs are written this often: a system call for each line would be much of a run's time."""
UNWRITTEN_SHARE = 0.1
"""Or sooner, if this share of the run so far waits: their size tells early how large they get."""

_log = logging.getLogger("fadenet")


class InProcess:
    """A crash discards the node object, and a restart makes a new one."""

    def __init__(self, make_node: Callable[[str], Node], patience_s: float) -> None:
        self._make_node = make_node
        self._patience_s = patience_s
        self._watchdog = Watchdog(patience_s)
        self._nodes: dict[str, Node] = {}
        self._frames = 0
        self._next_write_s = self._next_write_frame = 0.0

    def attach(self, nodes: Sequence[str]) -> dict[str, Hello | Trouble]:
        hellos: dict[str, Hello | Trouble] = {}
        for name in nodes:
            try:
                self._nodes[name] = self._make_node(name)
                hellos[name] = self._nodes[name].hello()
            except OSError as error:
                hellos[name] = Trouble(f"cannot write its log {error.filename}: {error.strerror}")
        return hellos

    def exchange(self, prompts: Mapping[str, Batch]) -> dict[str, Batch | Trouble]:
        answers: dict[str, Batch | Trouble] = {}
        watchdog = self._watchdog
        for name, prompt in prompts.items():
            try:
                watchdog.prompt = name, prompt
                answers[name] = self._nodes[name].handle(prompt)
                watchdog.prompt = None
            except HangError as error:
                watchdog.prompt = None
                late = f"it hangs: no answer within {self._patience_s:g} s"
                answers[name] = Trouble(f"{late}\n{where_it_hung(error).rstrip()}")
            if prompt.phase == "stop":
                self._nodes.pop(name).close()
        return answers

    def settle_logs(self) -> dict[str, Trouble] | None:
        self._frames += 1
        now = time.monotonic()
        if now < self._next_write_s and self._frames < self._next_write_frame:
            return None
        self._next_write_s = now + WRITE_INTERVAL_S
        self._next_write_frame = self._frames * (1.0 + UNWRITTEN_SHARE)
        problems = {name: node.flush_log() for name, node in self._nodes.items()}
        return {name: Trouble(problem) for name, problem in problems.items() if problem}

    def dismiss(self, node: str, farewell: Batch) -> None:
        if node in self._nodes:
            self.exchange({node: farewell})

    def close(self) -> None:
        self._watchdog.close()
        while self._nodes:
            self._nodes.popitem()[1].close()


def run_in_process(
    job: Job, folder: Path, on_frame: Callable[[int], None], interrupted: Callable[[], bool]
) -> Summary:
    logs = log_files(job.plan.ids)

    def make_node(name: str) -> Node:
        return Node(name, folder / logs[name], job.policy_file_of(name), logs_each_frame=False)

    _warn_of_set_order(job)
    with closing(InProcess(make_node, job.scenario.launch.reply_timeout_s)) as transport:
        return job.play(folder, transport, on_frame, interrupted)


def _warn_of_set_order(job: Job) -> None:
    """A program that calls `fadenet.run` has its hash seed already, and it cannot be changed."""
    files = () if is_hash_seed_fixed() else map(job.policy_file_of, job.plan.ids)
    for file in {it.path: it for it in files if it}.values():
        modules = (base64.b64decode(file.files.get(it or "", "")) for it in file.modules.values())
        if any(map(may_depend_on_hashes, (file.source, *map(decode_source, modules)))):
            _log.warning(
                "%s uses sets, whose order in this Python changes with each start; for runs that "
                'repeat, use transport="process" or start Python with PYTHONHASHSEED=0',
                file.path,
            )
