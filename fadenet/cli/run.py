"""Emulate a scenario, and leave its summary, logs and inputs in a new run folder.

examples:
  fadenet run
  fadenet run walk.toml --policy paper --slots 5000
  fadenet run trace.ns_movements --flow 1 4 --set radio.max_power_dbm=30
"""

import argparse
import contextlib
import sys

from fadenet.cli.arguments import (
    add_json_argument,
    add_run_folder_argument,
    add_scenario_arguments,
    add_transport_argument,
    network_from,
)
from fadenet.cli.run_summary import show_summary
from fadenet.launch.local.launcher import launch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser, for_running=True)
    add_run_folder_argument(parser)
    add_transport_argument(parser, "process, but for genie")
    parser.add_argument(
        "--optimum",
        action=argparse.BooleanOptionalAction,
        help="compare with the optimum (default: only for up to 10 nodes and 12 flows)",
    )
    add_json_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    network = network_from(arguments)
    with contextlib.redirect_stdout(sys.stderr):  # What a policy prints is not the result.
        summary = launch(network, arguments.out, arguments.transport, progress=True)
        if arguments.optimum is not False and summary["status"] == "complete":
            with contextlib.suppress(KeyboardInterrupt):  # The run is done: show it all the same.
                from fadenet.analysis.optima import add_share_of_optimum

                add_share_of_optimum(summary, network, at_any_size=bool(arguments.optimum))
    return show_summary(summary, network.scenario.units, as_json=arguments.json)
