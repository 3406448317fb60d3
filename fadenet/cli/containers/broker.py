"""What the broker's container runs: the scenario in its image, for the nodes on its network."""

import contextlib
import os
import socket
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from fadenet.cli.live_output import show_live_summary, tell
from fadenet.cli.terminal import complain, show_logged_warnings
from fadenet.compose.hand_over import furnished_run_folder
from fadenet.compose.layout import (
    CONNECTION_FILE,
    KEEPER_SOCKET,
    LIVE_VARIABLE,
    NODE_VOLUMES,
    PROGRAMS_FOLDER,
    SCENARIO_FOLDER,
    service_names,
)
from fadenet.compose.presence import hold_for_life
from fadenet.errors import FadenetError, InputError
from fadenet.launch.interrupts import catch_interrupts
from fadenet.launch.job import GoLive, prepare_job
from fadenet.launch.notices import log_warnings
from fadenet.launch.remote.address import Address
from fadenet.launch.remote.broker import RemoteBroker
from fadenet.live.sites import in_containers
from fadenet.scenario.genie import refuse_genie
from fadenet.scenario.loading import load_scenario
from fadenet.scenario.network import Network

_RECONNECT_S = 1.0
"""On Compose's own network, a node that does not come back at once has been killed."""
_NOTICE_A_LOSS_S = 3.0


def main() -> int:
    show_logged_warnings()
    for volume in NODE_VOLUMES.iterdir():
        hold_for_life(volume)
        (volume / CONNECTION_FILE).unlink(missing_ok=True)
    try:
        return _run()
    except (FadenetError, OSError) as error:
        complain(error)
        time.sleep(_NOTICE_A_LOSS_S)  # Nodes that never saw a broker would go on waiting for one.
        return 2 if isinstance(error, InputError) else 1


def _run() -> int:
    network = Network(load_scenario(SCENARIO_FOLDER))
    refuse_genie(network.scenario.policy.name, "in containers")
    is_live = LIVE_VARIABLE in os.environ
    job = prepare_job(network, is_live)
    log_warnings(network)
    files = _connection_files(network.ids)
    if is_live:
        job = replace(job, go_live=_stage(files, job.scenario.launch.start_timeout_s))
    here = Address(socket.gethostbyname(socket.gethostname()))
    with (
        catch_interrupts() as signalled,
        contextlib.closing(
            RemoteBroker(job, here, None, _delayed(signalled), _RECONNECT_S)
        ) as broker,
        furnished_run_folder(job) as folder,
    ):
        print(f"Running {len(files)} nodes for {job.plan.slots} slots into {folder}", flush=True)
        summary = broker.play(folder, files, _progress_lines(job.plan.slots))
        return show_live_summary(summary, network.scenario.units, as_json=False)


def _stage(connection_files: Mapping[str, Path], timeout_s: float) -> GoLive:
    from fadenet.live.session import Stage  # Only a live project has its libraries.

    sockets = {node: file.with_name(KEEPER_SOCKET) for node, file in connection_files.items()}
    return Stage(partial(in_containers, sockets, PROGRAMS_FOLDER, timeout_s), tell)


def _progress_lines(slots: int) -> Callable[[int], None]:
    """A line for each tenth of the run. A bar would not show: Compose passes on whole lines."""
    tenths_told = 0

    def show(done: int) -> None:
        nonlocal tenths_told
        if (tenths := 10 * done // slots) > tenths_told:
            tenths_told = tenths
            print(f"slot {done} of {slots}", file=sys.stderr)

    return show


def _connection_files(ids: Sequence[str]) -> dict[str, Path]:
    services = service_names(ids)
    if set(services.values()) != {volume.name for volume in NODE_VOLUMES.iterdir()}:
        raise InputError("the scenario's nodes are not the project's; run `fadenet compose` again")
    return {node: NODE_VOLUMES / name / CONNECTION_FILE for node, name in services.items()}


def _delayed(signalled: Callable[[], bool]) -> Callable[[], bool]:
    """Compose may answer a node's death by stopping the broker. That run has failed, and must
    have the time to find that out, or it would pass for one that the user interrupted."""
    first_seen: list[float] = []

    def interrupted() -> bool:
        if not first_seen and signalled():
            first_seen.append(time.monotonic())
        return bool(first_seen) and time.monotonic() > first_seen[0] + _NOTICE_A_LOSS_S

    return interrupted


if __name__ == "__main__":
    sys.exit(main())
