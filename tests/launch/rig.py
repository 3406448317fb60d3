"""Small scenarios, and a handle on a run's real processes."""

import contextlib
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
import tomli_w
from support import FADENET

PATIENCE_S = 120
ENDLESS = 10**9


def triangle(ids=("a", "b", "c"), **changes):
    """Three neighbours. The first sends to the last, and the second to the first."""
    spots = [[0, 0], [50, 10], [100, 0]]
    return {
        "slots": 96,
        "frame_slots": 8,
        "policy": {"name": "full-power"},
        "nodes": [{"id": id, "position_m": spot} for id, spot in zip(ids, spots, strict=True)],
        "flows": [
            {"source": ids[0], "destination": ids[2]},
            {"source": ids[1], "destination": ids[0]},
        ],
    } | changes


def write_scenario(folder, tables):
    path = folder / "scenario.toml"
    path.write_text(tomli_w.dumps(tables), encoding="utf-8")
    return path


def balances(summary):
    ledger = dict(summary["ledger"])
    return 0 < ledger.pop("admitted") == sum(ledger.values())


def read_lines(path):
    """The whole lines of a JSON Lines file that may still be growing."""
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in lines]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return found


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class LiveRun:
    """`fadenet run --json` in a process group of its own, as a shell would start it."""

    def __init__(self, folder, tables, *flags):
        self.folder = folder / "run"
        self.processes = []
        self._temporary = tempfile.TemporaryDirectory()  # pytest's own are too long for a socket.
        words = ["run", write_scenario(folder, tables), "--out", self.folder, "--json", *flags]
        self.launcher = subprocess.Popen(
            [*FADENET, *words, "--no-optimum"],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"TMPDIR": self._temporary.name},
            start_new_session=True,
        )

    def wait_until(self, condition):
        """Then note every process of the run."""
        wait_for(lambda: self.launcher.poll() is not None or condition())
        assert self.launcher.poll() is None, self.launcher.communicate()
        self.processes = psutil.Process(self.launcher.pid).children(recursive=True)

    def wait_for_event(self, event, count=1):
        self.wait_until(lambda: len(self.record(event)) >= count)

    def record(self, event):
        return [line for line in read_lines(self.folder / "air.jsonl") if line["event"] == event]

    def node(self, name):
        pids = [line["pid"] for line in self.record("join") if line["node"] == name]
        return psutil.Process(pids[-1])

    def signal_group(self, number):
        os.killpg(self.launcher.pid, number)

    def end(self):
        """Wait for the end, check that it was a clean one, and give the summary."""
        self.stdout, self.stderr = self.launcher.communicate(timeout=PATIENCE_S)
        wait_for(lambda: not any(map(is_running, self.processes)))
        assert "Traceback" not in self.stderr
        assert not list(Path(self._temporary.name).iterdir())
        return json.loads((self.folder / "summary.json").read_bytes())

    def close(self):
        self.launcher.kill()
        for process in self.processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.launcher.wait()
        self._temporary.cleanup()
