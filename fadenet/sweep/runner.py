"""The process that plays a worker's runs: one JSON line in, one out. See `task`.

It loads the libraries once and forks for each run, so runs start at once and share no state.
"""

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

from fadenet.errors import FadenetError
from fadenet.launch.local import launch
from fadenet.launch.processes import how_it_ended
from fadenet.runs.folder import AIR_RECORD
from fadenet.scenario.loading import load_scenario
from fadenet.scenario.network import Network
from fadenet.sweep.task import RUN_FOLDER, SCENARIO_FOLDER, Answer, Order

_LOOK_S = 0.5
_OUTCOME = "outcome.json"
_LIFELINE = 0


def main() -> None:
    to_worker = os.dup(1)
    os.dup2(2, 1)  # What a policy prints goes to the worker's log.
    os.register_at_fork(after_in_child=lambda: os.dup2(2, to_worker, inheritable=False))
    logging.disable(logging.WARNING)  # The sweep has given each warning once.
    for line in iter(sys.stdin.readline, ""):
        scratch, order = json.loads(line)
        os.write(to_worker, json.dumps(_attend(Path(scratch), order)).encode() + b"\n")


def _attend(scratch: Path, order: Order) -> Answer:
    child = multiprocessing.get_context("fork").Process(target=_play, args=(scratch, order))
    child.start()
    ended = _watch(child, scratch, order["patience_s"])
    _kill(child)
    assert child.exitcode is not None
    if not ended:
        error = f"the run hangs: it played no frame in {order['patience_s']:g} s"
        return Answer(error=error, was_killed=False)
    if child.exitcode == 0 and (scratch / _OUTCOME).exists():
        answer: Answer = json.loads((scratch / _OUTCOME).read_bytes())
        return answer
    was_killed = child.exitcode in (-signal.SIGKILL, -signal.SIGTERM)
    return Answer(error=f"the run's process {how_it_ended(child.exitcode)}", was_killed=was_killed)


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
        still_s = still_s + _LOOK_S if size == before else 0.0
    return False


def _kill(child: BaseProcess) -> None:
    child.kill()
    child.join()


def _play(scratch: Path, order: Order) -> None:
    settings = {"seed": order["seed"]} | ({} if order["keep"] else {"log.detail": "off"})
    answer = Answer(error=None, was_killed=False)
    try:
        scenario = load_scenario(scratch / SCENARIO_FOLDER, settings)
        transport = "process" if scenario.node_commands else "inprocess"
        run = launch(Network(scenario), scratch / RUN_FOLDER, transport, progress=False)
        if run.summary["status"] == "interrupted":
            answer = Answer(error="the run was interrupted on its worker", was_killed=True)
    except (FadenetError, OSError) as error:
        answer["error"] = str(error)
    (scratch / _OUTCOME).write_text(json.dumps(answer))


if __name__ == "__main__":
    main()
