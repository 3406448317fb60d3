"""The launcher's side of a run with one process for each node.

The launcher starts the broker, which starts the nodes' supervisor. Each holds a pipe to the
next one's standard input. When a holder dies, however it dies, the pipe closes and the next ends.
"""

import contextlib
import json
import os
import pickle
import select
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from fadenet.errors import FadenetError
from fadenet.launch.job import Job
from fadenet.runs.summary import Summary, empty_summary, write_summary

_SLICE_S = 0.1
_SHUTDOWN_S = 15.0
_MAX_SOCKET_FOLDER_BYTES = 70
"""An ipc path has room for about 100."""


def start_module(module: str, *arguments: str) -> "subprocess.Popen[bytes]":
    """A session of its own keeps Ctrl-C from it; -P keeps out the user's own `random.py`."""
    one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | one_thread,
        start_new_session=True,
    )


class LineReader:
    """The JSON lines that a child has written so far."""

    def __init__(self, pipe: IO[bytes] | None) -> None:
        assert pipe is not None
        self._descriptor = pipe.fileno()
        self._rest = b""
        self.ended = False

    def read(self, timeout_s: float = 0.0) -> Iterator[Any]:
        if not self.ended and select.select([self._descriptor], [], [], timeout_s)[0]:
            chunk = os.read(self._descriptor, 2**20)
            self.ended = not chunk
            *lines, self._rest = (self._rest + chunk).split(b"\n")
            yield from map(json.loads, lines)


def cut_lifeline(child: "subprocess.Popen[bytes]") -> None:
    assert child.stdin is not None
    with contextlib.suppress(BrokenPipeError):
        child.stdin.close()


def finish(child: "subprocess.Popen[bytes]", timeout_s: float) -> int:
    """Tell a child to end, and kill it if it does not."""
    cut_lifeline(child)
    try:
        child.wait(timeout_s)
    except subprocess.TimeoutExpired:
        child.kill()
    assert child.stdout is not None
    child.stdout.close()
    return child.wait()


def how_it_ended(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"


def run_as_processes(
    job: Job, folder: Path, on_frame: Callable[[int], None], interrupted: Callable[[], bool]
) -> Summary:
    too_long = len(os.fsencode(tempfile.gettempdir())) > _MAX_SOCKET_FOLDER_BYTES
    with tempfile.TemporaryDirectory(
        prefix="fadenet-", dir="/tmp" if too_long else None, ignore_cleanup_errors=True
    ) as private:
        broker = start_module("fadenet.launch.broker_process")
        news: dict[str, Any] = {}
        try:
            assert broker.stdin is not None
            with contextlib.suppress(BrokenPipeError):
                pickle.dump((job, folder, Path(private)), broker.stdin)
                broker.stdin.flush()
            _follow(broker, job, news, on_frame, interrupted)
        finally:
            status = finish(broker, _SHUTDOWN_S)
    if "error" in news:
        raise FadenetError(news["error"])
    if "summary" in news:
        summary: Summary = news["summary"]
        return summary
    how = "hung" if news.get("hung") else how_it_ended(status)
    error = f"the broker {how} after slot {news.get('slots', 0)}"
    summary = empty_summary(job.plan, folder, "failed", error)
    write_summary(folder, summary)
    return summary


def _follow(
    broker: "subprocess.Popen[bytes]",
    job: Job,
    news: dict[str, Any],
    on_frame: Callable[[int], None],
    interrupted: Callable[[], bool],
) -> None:
    """Gather what the broker says, until it ends or falls silent."""
    launch = job.scenario.launch
    patience_s = launch.start_timeout_s + launch.reply_timeout_s + _SHUTDOWN_S
    deadline = time.monotonic() + patience_s
    reader = LineReader(broker.stdout)
    while not reader.ended:
        if interrupted():
            cut_lifeline(broker)
            patience_s = _SHUTDOWN_S
            deadline = min(deadline, time.monotonic() + patience_s)
        for line in reader.read(_SLICE_S):
            news.update(line)
            on_frame(news["slots"])
            deadline = time.monotonic() + patience_s
        if time.monotonic() > deadline:
            news["hung"] = True
            broker.kill()
            return
