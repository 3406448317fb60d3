"""The arguments that several commands share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fadenet.errors import InputError
from fadenet.scenario.loading import load_scenario
from fadenet.scenario.model import Scenario
from fadenet.scenario.network import Network
from fadenet.scenario.overrides import parse_assignment

_SHORTCUTS = {"seed": "seed", "slots": "slots", "air": "air", "policy": "policy.name"}


def add_scenario_arguments(parser: argparse.ArgumentParser, *, for_running: bool) -> None:
    parser.add_argument(
        "scenario",
        nargs="?",
        metavar="SCENARIO",
        help="a scenario, a topology file or a run folder (default: the built-in example)",
    )
    parser.add_argument(
        "--flow",
        nargs=2,
        action="append",
        default=[],
        metavar=("SRC", "DST"),
        help="a flow, in place of the scenario's; may be repeated",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="TABLE.KEY=VALUE",
        help="change a scenario key, as in radio.noise_dbm=-95; may be repeated",
    )
    parser.add_argument("--seed", type=int, metavar="N", help="the seed of every random draw")
    parser.add_argument(
        "--air",
        choices=("ideal", "real"),
        help="real: half duplex, measured gains, and signalling that costs air time",
    )
    if for_running:
        parser.add_argument("--slots", type=int, metavar="N", help="the number of data slots")
        parser.add_argument(
            "--policy",
            metavar="NAME",
            help="pricing, paper, full-power, aloha, greedy, csma, flashlinq, tdma, genie, "
            "SCHEDULER+ROUTING as in csma+tolls, FILE.py:CLASS or an installed policy",
        )


def add_run_folder_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="DIR", help="the run folder, new or empty (default: a new one in runs/)"
    )


def add_transport_argument(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--transport",
        choices=("process", "inprocess"),
        help=f"one process for each node, or all in one, with equal results (default: {default})",
    )


def add_json_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON value and nothing else")


def scenario_from(arguments: argparse.Namespace) -> Scenario:
    settings: dict[str, Any] = {
        key: getattr(arguments, flag)
        for flag, key in _SHORTCUTS.items()
        if getattr(arguments, flag, None) is not None
    }
    settings.update(parse_assignment(text) for text in arguments.set)
    return load_scenario(arguments.scenario, settings, flows=arguments.flow)


def scenario_folder(arguments: argparse.Namespace) -> Path:
    """Where the scenario's relative paths start."""
    given = Path(arguments.scenario or ".").absolute()
    return given if given.is_dir() else given.parent


def network_from(
    arguments: argparse.Namespace, adapt: Callable[[Scenario], Scenario] = lambda it: it
) -> Network:
    """The scenario with its topology read. Errors name the scenario file as well as the key."""
    scenario = adapt(scenario_from(arguments))
    try:
        return Network(scenario)
    except InputError as error:
        if arguments.scenario is None or arguments.scenario in str(error):
            raise
        raise InputError(f"{arguments.scenario}: {error}") from None
