"""Play the air for nodes that are started elsewhere with `fadenet node`.

The broker writes one private connection file for each node, and starts when all have attached.

examples:
  fadenet broker walk.toml --out first
  fadenet broker walk.toml --listen 0.0.0.0:5570 --advertise lab-server --connections keys
"""

import argparse
import contextlib
import sys
from pathlib import Path

from fadenet.cli.arguments import (
    add_json_argument,
    add_run_folder_argument,
    add_scenario_arguments,
    network_from,
)
from fadenet.cli.output import warn
from fadenet.cli.run_summary import show_summary
from fadenet.errors import InputError
from fadenet.launch.interrupts import catch_interrupts
from fadenet.launch.job import Job, prepare_job
from fadenet.launch.notices import log_warnings
from fadenet.launch.remote.address import LOOPBACK, parse_address
from fadenet.launch.remote.broker import RemoteBroker, require_replaceable
from fadenet.progress import progress_bar
from fadenet.runs.folder import NODE_LOGS, create_run_folder, file_stems
from fadenet.runs.summary import Summary
from fadenet.scenario.genie import refuse_genie

_DEFAULT_CONNECTIONS = "connections"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser, for_running=True)
    add_run_folder_argument(parser)
    parser.add_argument(
        "--connections",
        type=Path,
        metavar="DIR",
        help=f"where the connection files go (default: {_DEFAULT_CONNECTIONS}/ in the run folder)",
    )
    parser.add_argument(
        "--listen",
        default=LOOPBACK.host,
        metavar="HOST[:PORT]",
        help="0.0.0.0 is every interface (default: loopback, on a free port)",
    )
    parser.add_argument(
        "--advertise",
        metavar="HOST[:PORT]",
        help="the address that nodes are told (default: that of --listen, or this host's name)",
    )
    add_json_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    listen = parse_address(arguments.listen, "--listen")
    told = parse_address(arguments.advertise, "--advertise") if arguments.advertise else None
    network = network_from(arguments)
    refuse_genie(network.scenario.policy.name, "with nodes that join a broker")
    with contextlib.redirect_stdout(sys.stderr):  # What a policy prints is not the result.
        job = prepare_job(network)
    log_warnings(network)
    if arguments.connections:
        require_replaceable(_connection_files(job, arguments.connections))
    with (
        catch_interrupts() as interrupted,
        contextlib.closing(RemoteBroker(job, listen, told, interrupted)) as broker,
    ):
        folder = create_run_folder(arguments.out)
        job.furnish(folder.absolute())
        summary = _play(job, broker, folder, arguments.connections or folder / _DEFAULT_CONNECTIONS)
    _name_absent_logs(summary, folder, broker.log_folder)
    return show_summary(summary, network.scenario.units, as_json=arguments.json)


def _connection_files(job: Job, folder: Path) -> dict[str, Path]:
    return {node: folder / f"{stem}.json" for node, stem in file_stems(job.plan.ids).items()}


def _play(job: Job, broker: RemoteBroker, folder: Path, connections: Path) -> Summary:
    is_new = not connections.exists()
    try:
        connections.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {connections}: {error.strerror}") from None
    print(
        f"Waiting up to {job.scenario.launch.start_timeout_s:g} s at {broker.endpoint} for "
        f"{len(job.plan.ids)} nodes. Run `fadenet node FILE` for each file in {connections}",
        file=sys.stderr,
    )
    try:
        with progress_bar(job.plan.slots, wanted=True) as on_frame:
            return broker.play(folder.absolute(), _connection_files(job, connections), on_frame)
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                connections.rmdir()


def _name_absent_logs(summary: Summary, folder: Path, log_folder: str) -> None:
    joined = (node for node in summary["nodes"] if node["pids"])
    if absent := [node["id"] for node in joined if not (folder / node["log"]).exists()]:
        warn(
            f"the logs of these nodes are still where they ran: {', '.join(absent)}; "
            f"copy {log_folder}/*.jsonl from there into {folder / NODE_LOGS}"
        )
