"""Emulate at the pace of the wall clock, with a network namespace and an IP address for each node.

The k-th node has 198.18.0.k. `[[programs]]` in the scenario, and `fadenet exec`, run programs
there. `fadenet run FOLDER` repeats the run without them.

examples:
  fadenet live examples/live/ping.toml
  fadenet live walk.toml --slots 600000 --out runs/mine
"""

import argparse
import contextlib
import sys
from functools import partial

from fadenet.cli.arguments import (
    add_json_argument,
    add_run_folder_argument,
    add_scenario_arguments,
    add_transport_argument,
    network_from,
    scenario_folder,
)
from fadenet.cli.live_output import show_live_summary, tell
from fadenet.launch.local.launcher import launch
from fadenet.live.programs import require_installed
from fadenet.live.session import Stage, made_live
from fadenet.live.sites import on_this_machine, require_namespaces


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser, for_running=True)
    add_run_folder_argument(parser)
    add_transport_argument(parser, "inprocess, which keeps up best, unless a node has a command")
    add_json_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    network, home = network_from(arguments, made_live), scenario_folder(arguments)
    require_installed(network.scenario.programs or [], home)
    require_namespaces()
    stage = Stage(partial(on_this_machine, home), tell)
    transport = arguments.transport or (
        "process" if network.scenario.node_commands else "inprocess"
    )
    with contextlib.redirect_stdout(sys.stderr):  # What a policy prints is not the result.
        summary = launch(network, arguments.out, transport, progress=False, go_live=stage)
    return show_live_summary(summary, network.scenario.units, as_json=arguments.json)
