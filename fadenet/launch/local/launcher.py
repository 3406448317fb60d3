"""Runs a scenario on this machine."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Literal

from fadenet.errors import InputError
from fadenet.launch.interrupts import catch_interrupts
from fadenet.launch.job import GoLive, prepare_job
from fadenet.launch.local.inprocess import run_in_process
from fadenet.launch.local.processes import run_as_processes
from fadenet.launch.notices import log_warnings
from fadenet.progress import progress_bar
from fadenet.runs.folder import create_run_folder
from fadenet.runs.summary import Summary
from fadenet.scenario.genie import refuse_genie
from fadenet.scenario.model import Scenario
from fadenet.scenario.network import Network
from fadenet_agents.transport.worker import program_of

TransportName = Literal["process", "inprocess"]
_TRANSPORTS = {"process": run_as_processes, "inprocess": run_in_process}


def launch(
    network: Network,
    out: str | Path | None,
    transport: str | None,
    progress: bool,
    go_live: GoLive | None = None,
) -> Summary:
    """Without a `transport`, each node has a process, unless the policy is the genie."""
    if transport is None:
        transport = "inprocess" if network.scenario.has_genie else "process"
    if transport not in _TRANSPORTS:
        raise InputError(f"transport: {transport!r} is neither 'process' nor 'inprocess'")
    if transport == "process":
        refuse_genie(network.scenario.policy.name, "on the process transport")
    _check_commands(network.scenario, transport)
    network = _as_far_as_it_ran(network)
    job = replace(prepare_job(network, is_live=bool(go_live)), go_live=go_live)
    log_warnings(network)
    with catch_interrupts() as interrupted:
        folder = create_run_folder(out).absolute()
        job.furnish(folder)
        with progress_bar(job.plan.slots, progress) as on_frame:
            if network.scenario.has_genie:
                from fadenet.launch.local.genie import run_with_genie  # It loads the theory.

                return run_with_genie(network, job, folder, on_frame, interrupted)
            return _TRANSPORTS[transport](job, folder, on_frame, interrupted)


def _as_far_as_it_ran(network: Network) -> Network:
    """The repeat of a live run that was cut short ends there too, unless `slots` is changed."""
    scenario, recording = network.scenario, network.recording
    if not (recording and 0 < recording.end_slot < recording.planned_slots == scenario.slots):
        return network
    warmup = (
        scenario.first_measured_slot if scenario.first_measured_slot < recording.end_slot else 0
    )
    return Network(
        scenario.model_copy(update={"slots": recording.end_slot, "warmup_slots": warmup})
    )


def _check_commands(scenario: Scenario, transport: str) -> None:
    places = {node.id: f"nodes[{place}].command" for place, node in enumerate(scenario.nodes)}
    for node, command in scenario.node_commands.items():
        key = f"launch.commands.{node}" if node in scenario.launch.commands else places[node]
        if transport == "inprocess":
            raise InputError(f"{key}: a node with a command of its own needs the process transport")
        if any("\0" in word for word in command):
            raise InputError(f"{key}: a command cannot hold a NUL character")
        if not shutil.which(program_of(command)):
            raise InputError(f"{key}: {command[0]!r} was not found, or is not executable")
