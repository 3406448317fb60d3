"""Run a scenario's nodes, gains, fading and packets as 802.11a ad hoc, in an installed ns-3.

Prints the same flows and classes as `fadenet run`, and names what could not be carried over.
The JSON can stand beside runs in a report.

examples:
  fadenet wifi swarm.toml
  fadenet wifi swarm.toml --routing aodv --rate 12 --json > wifi.json
  fadenet report swarm-run wifi.json
"""

import argparse

from fadenet.cli.arguments import add_json_argument, add_scenario_arguments, network_from
from fadenet.cli.output import print_json, warn
from fadenet.cli.run_summary import print_results
from fadenet.scenario.reachability import path_warnings
from fadenet.units import Units
from fadenet.wifi.running import run_wifi
from fadenet.wifi.settings import MBITS, MINSTREL, ROUTINGS, WifiSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser, for_running=False)
    parser.add_argument(
        "--slots", type=int, metavar="N", help="the length, in the scenario's slots"
    )
    parser.add_argument(
        "--routing", type=str.lower, choices=ROUTINGS, default=ROUTINGS[0], help="default: olsr"
    )
    parser.add_argument(
        "--rate",
        type=rate,
        choices=(*MBITS, MINSTREL),
        default=MINSTREL,
        help="a fixed rate in Mbit/s, or Minstrel's choice for each link (the default)",
    )
    parser.add_argument(
        "--broadcast-rate",
        type=int,
        choices=MBITS,
        help="of broadcasts and the routing's hellos (default: the fixed rate, or else 6)",
    )
    add_json_argument(parser)


def rate(text: str) -> int | str:
    return int(text) if text.isdecimal() else text.lower()


def execute(arguments: argparse.Namespace) -> int:
    network = network_from(arguments)
    for warning in (*network.topology.notices, *path_warnings(network)):
        warn(warning)
    settings = WifiSettings(arguments.routing, arguments.rate, arguments.broadcast_rate)
    result = run_wifi(network, settings, progress=True)
    if arguments.json:
        print_json(result)
        return 0
    units = Units.of_radio(network.scenario.slot_s, network.scenario.radio.bandwidth_hz)
    print_results(result, units)
    print(f"Measured from {units.moment(result['measured_from_slot'])} on.")
    print(f"{result['policy']}, in ns-{result['versions']['ns-3'] or 3}.")
    if differences := result["not_carried_over"]:
        print("Not carried over:", *differences, sep="\n  ")
    return 0
