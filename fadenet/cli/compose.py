"""Write a Docker Compose project that runs the broker and each node in a container of its own.

examples:
  fadenet compose walk.toml --out walk
  cd walk && docker compose up --build --exit-code-from broker
  fadenet compose walk.toml --live --slots 600000 --out walk
"""

import argparse
import contextlib
import shlex
import sys
from pathlib import Path

from fadenet.cli.arguments import (
    add_json_argument,
    add_scenario_arguments,
    network_from,
    scenario_folder,
)
from fadenet.cli.output import print_json, print_table
from fadenet.compose.layout import service_names
from fadenet.compose.project import write_project
from fadenet.launch.job import prepare_job
from fadenet.launch.notices import log_warnings
from fadenet.live.addresses import addresses_of
from fadenet.live.session import made_live
from fadenet.scenario.genie import refuse_genie


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser, for_running=True)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the project's folder, new or empty"
    )
    parser.add_argument(
        "--with",
        dest="libraries",
        action="append",
        default=[],
        metavar="LIBRARY",
        help="an installed library that your policy or node imports, as in scipy; may be repeated",
    )
    parser.add_argument(
        "--live",
        action="store_true",
        help="run in real time, and give each node's container the interface fade0",
    )
    add_json_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    network = network_from(arguments, made_live) if arguments.live else network_from(arguments)
    refuse_genie(network.scenario.policy.name, "in containers")
    with contextlib.redirect_stdout(sys.stderr):  # What a policy prints is not the result.
        job = prepare_job(network, arguments.live)
    log_warnings(network)
    folder = arguments.out.absolute()
    live_home = scenario_folder(arguments) if arguments.live else None
    write_project(job, arguments.out, arguments.libraries, live_home)
    services = service_names(network.ids)
    if arguments.json:
        print_json({"folder": str(folder), "services": services})
        return 0
    if renamed := [(node, name) for node, name in services.items() if name != f"node-{node}"]:
        print_table(["node", "service"], renamed)
        print()
    print(f"Wrote a project with a broker and {len(services)} nodes. To run it:")
    print(f"  cd {shlex.quote(str(folder))} && docker compose up --build")
    if arguments.live:
        service, address = services[network.ids[0]], addresses_of(network.ids)[network.ids[-1]]
        print(f"In the {job.plan.slots * job.plan.slot_s:g} s that it lasts (see --slots), try:")
        print(f"  docker compose exec {service} ping {address}")
    return 0
