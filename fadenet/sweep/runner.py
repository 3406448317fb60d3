"""The process that plays a worker's runs: one JSON line in, one out. See `task`.

It loads the libraries once and forks for each run, so runs start at once and share no state.
"""

import contextlib
import json
import logging
import multiprocessing
import os
import shutil
import signal
import sys
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path

from fadenet.analysis.optima import add_share_of_optimum
from fadenet.errors import FadenetError
from fadenet.launch.local.launcher import launch
from fadenet.launch.local.processes import how_it_ended
from fadenet.runs.folder import AIR_RECORD
from fadenet.scenario.loading import load_scenario
from fadenet.scenario.network import Network
from fadenet.sweep.task import RUN_FOLDER, SCENARIO_FOLDER, RunEnding, RunRequest
from fadenet_broker.kernels import load_kernels

_LOOK_S = 0.5
_OUTCOME = "outcome.json"
_SOLVING = "solving"
"""A file that is there while the optimum is sought, which has a time limit of its own."""
_LIFELINE = 0


def main() -> None:
    to_worker = os.dup(1)
    os.dup2(2, 1)  # What a policy prints goes to the worker's log.
    os.register_at_fork(after_in_child=lambda: os.dup2(2, to_worker, inheritable=False))
    logging.disable(logging.WARNING)  # The sweep has given each warning once.
    load_kernels()
    for line in iter(sys.stdin.readline, ""):
        scratch, request = json.loads(line)
        os.write(to_worker, json.dumps(_attend(Path(scratch), request)).encode() + b"\n")


def _attend(scratch: Path, request: RunRequest) -> RunEnding:
    child = multiprocessing.get_context("fork").Process(target=_play, args=(scratch, request))
    child.start()
    ended = _watch(child, scratch, request["patience_s"])
    _kill(child)
    assert child.exitcode is not None
    if not ended:
        error = f"the run hangs: it played no frame in {request['patience_s']:g} s"
        return RunEnding(error=error, was_killed=False)
    if child.exitcode == 0 and (scratch / _OUTCOME).exists():
        ending: RunEnding = json.loads((scratch / _OUTCOME).read_bytes())
        return ending
    was_killed = child.exitcode in (-signal.SIGKILL, -signal.SIGTERM)
    return RunEnding(
        error=f"the run's process {how_it_ended(child.exitcode)}", was_killed=was_killed
    )


def _watch(child: BaseProcess, scratch: Path, patience_s: float) -> bool:
    """Whether the child ended. It is given up when its record has long stopped growing."""
    record = scratch / RUN_FOLDER / AIR_RECORD
    size, still_s = 0, 0.0
    while still_s < patience_s:
        ready = wait([child.sentinel, _LIFELINE], _LOOK_S)
        if _LIFELINE in ready:  # The worker is gone.
            _kill(child)
            shutil.rmtree(scratch, ignore_errors=True)
            sys.exit(1)
        if ready:
            child.join(patience_s)
            return True
        before, size = size, record.stat().st_size if record.exists() else 0
        is_still = size == before and not (scratch / _SOLVING).exists()
        still_s = still_s + _LOOK_S if is_still else 0.0
    return False


def _kill(child: BaseProcess) -> None:
    child.kill()
    child.join()


def _play(scratch: Path, request: RunRequest) -> None:
    settings = {"seed": request["seed"]} | ({} if request["keep"] else {"log.detail": "off"})
    ending = RunEnding(error=None, was_killed=False)
    try:
        scenario = load_scenario(scratch / SCENARIO_FOLDER, settings)
        transport = "process" if scenario.node_commands else "inprocess"
        network = Network(scenario)
        summary = launch(network, scratch / RUN_FOLDER, transport, progress=False)
        if summary["status"] == "complete":
            (scratch / _SOLVING).touch()
            with contextlib.suppress(FadenetError):  # The run stands without its share.
                add_share_of_optimum(summary, network, at_any_size=False)
            (scratch / _SOLVING).unlink()
        if summary["status"] == "interrupted":
            ending = RunEnding(error="the run was interrupted on its worker", was_killed=True)
    except (FadenetError, OSError) as error:
        ending["error"] = str(error)
    (scratch / _OUTCOME).write_text(json.dumps(ending))


if __name__ == "__main__":
    main()
