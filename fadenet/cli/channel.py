"""Show what a scenario or a bare topology file holds: nodes, duration, neighbours and islands.

The format is told from the content, plain or gzipped: a table of positions or links, a matrix,
ns-2, BonnMotion, SUMO, The ONE, Cooja, TOSSIM, K7, EMANE, GeoJSON or GPX. With --json, every
position and gain is printed.

    fadenet channel walk.ns_movements --at 120 --plot walk.png
    fadenet channel grenoble.k7.gz --set topology.k7_channel=26 --flow 21 9
"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from fadenet.cli.arguments import add_json_argument, add_scenario_arguments, network_from
from fadenet.cli.output import print_json, print_table, warn
from fadenet.errors import InputError
from fadenet.launch.notices import scenario_warnings
from fadenet.scenario.network import Network
from fadenet.scenario.reachability import islands, power_needed_dbm
from fadenet.topology import limits
from fadenet.topology.base import some_ids
from fadenet.topology.drawing import Snapshot, save_drawing
from fadenet.topology.formats import FORMATS

_NODES_SHOWN = 20
_ISLANDS_SHOWN = 5
_GAIN_DECIMALS = 9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser, for_running=False)
    parser.add_argument(
        "--at", type=float, metavar="SECONDS", help="the trace time (default: topology.start_s)"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="OUT.png", help="draw it into a new .png, .svg or .pdf file"
    )
    add_json_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    if arguments.at is not None and not 0 <= arguments.at <= limits.MAX_MAGNITUDE:
        raise InputError(f"--at {arguments.at:g}: give 0 to {limits.MAX_MAGNITUDE:g} seconds")
    network = network_from(arguments)
    for message in scenario_warnings(network):
        warn(message)
    at_s = network.scenario.start_s if arguments.at is None else arguments.at
    network = _lasting_until(network, at_s)
    groups, shortfall_db = islands(network, at_s)
    snapshot = _snapshot(network, at_s, groups)
    if arguments.plot:
        name = Path(arguments.scenario).name if arguments.scenario else "Built-in example"
        save_drawing(snapshot, f"{name} at {at_s:g} s", arguments.plot)
    if arguments.json:
        print_json(_as_json(network, at_s, snapshot))
        return 0
    for label, text in _facts(network, at_s, snapshot, shortfall_db):
        print(f"{label:<12}{text}")
    print()
    _print_nodes(snapshot)
    if arguments.plot:
        print(f"\nDrawn in {arguments.plot}")
    return 0


def _lasting_until(network: Network, at_s: float) -> Network:
    """Generated motion covers the run only. A longer run has the same beginning."""
    scenario = network.scenario
    if scenario.topology and scenario.topology.motion and at_s > network.time_s(scenario.slots):
        return Network(scenario.model_copy(update={"slots": 1, "slot_s": at_s - scenario.start_s}))
    return network


def _snapshot(network: Network, at_s: float, groups: list[list[int]]) -> Snapshot:
    with np.errstate(divide="ignore"):
        gains_db = 10.0 * np.log10(network.gains(at_s))
    return Snapshot(
        ids=network.ids,
        positions_m=network.topology.positions_m(at_s) + 0.0,  # No negative zeros.
        absent=network.topology.absent(at_s),
        gains_db=gains_db,
        neighbours=network.neighbours(at_s),
        islands=groups,
        flows=[
            (network.index[flow.source], network.index[flow.destination])
            for flow in network.flows
            if not flow.broadcast
        ],
    )


def _as_json(network: Network, at_s: float, snapshot: Snapshot) -> dict[str, Any]:
    ids = snapshot.ids
    points = zip(ids, snapshot.positions_m.tolist(), strict=True)
    gains_db = {
        sender: {ids[to]: gain for to, gain in enumerate(row.tolist()) if gain > -math.inf}
        for sender, row in zip(ids, snapshot.gains_db.round(_GAIN_DECIMALS) + 0.0, strict=True)
    }
    return {
        "format": network.topology.format,
        "duration_s": None if _roams(network) else network.topology.duration_s,
        "at_s": at_s,
        "nodes": list(ids),
        "absent": snapshot.absent_ids,
        "islands": [[ids[node] for node in island] for island in snapshot.islands],
        "position_m": {node: point for node, point in points if not math.isnan(point[0])},
        "gain_db": {sender: heard for sender, heard in gains_db.items() if heard},
    }


def _roams(network: Network) -> bool:
    return bool(network.scenario.topology and network.scenario.topology.motion)


def _facts(
    network: Network, at_s: float, snapshot: Snapshot, shortfall_db: float
) -> list[tuple[str, str]]:
    topology, radio = network.topology, network.scenario.radio
    counts = snapshot.neighbours.sum(axis=1)[~snapshot.absent]
    spread = f"{counts.max(initial=0)} per node"
    if len(set(counts)) > 1:
        spread = f"{counts.min()} to {counts.max()} per node, {counts.mean():.1f} on average"
    absent = snapshot.absent_ids
    duration = "0 s: nothing changes"
    if topology.duration_s:
        duration = f"{round(topology.duration_s, 3):,.10g} s, up to the last change"
    return [
        ("Format", _format_title(topology.format)),
        ("Nodes", f"{len(snapshot.ids):,}"),
        ("Duration", "as long as the run (random waypoint)" if _roams(network) else duration),
        ("Shown at", f"{at_s:,.10g} s"),
        *([("Absent", f"{len(absent):,} at this time: {some_ids(absent)}")] if absent else []),
        ("Gains", _gain_source(network, at_s)),
        ("Radio", f"max_power_dbm {radio.max_power_dbm:g}, noise_dbm {radio.noise_dbm:g}"),
        (
            "Neighbours",
            f"{spread} (SNR of {radio.neighbour_snr_db:g} dB or more both ways)",
        ),
        *_island_facts(network, snapshot, shortfall_db),
    ]


def _format_title(format: str) -> str:
    if format in FORMATS:
        return FORMATS[format].title
    return "nodes listed in the scenario" if format == "inline" else f"generated {format} layout"


def _gain_source(network: Network, at_s: float) -> str:
    channel = network.scenario.channel
    source = "from the file"
    if network.topology.link_gains(at_s) is None:
        source = f"from distance: {channel.reference_loss_db:g} dB loss at 1 m"
        source += f", exponent {channel.exponent:g}"
    return source + (f", shadowing of {channel.shadowing_db:g} dB" if channel.shadowing_db else "")


def _island_facts(
    network: Network, snapshot: Snapshot, shortfall_db: float
) -> list[tuple[str, str]]:
    count = len(snapshot.islands)
    if count <= 1:
        nodes = "every node that is present" if snapshot.absent.any() else "every node"
        return [("Islands", f"1: {nodes} can reach every other" if count else "0")]
    remedy = "no two-way link joins them all, at any power"
    if math.isfinite(shortfall_db):
        remedy = f"radio.max_power_dbm = {power_needed_dbm(network, shortfall_db)} would join them"
    lines = [
        f"{len(island):,} node{'s' * (len(island) > 1)}: "
        + some_ids([snapshot.ids[node] for node in island])
        for island in snapshot.islands[:_ISLANDS_SHOWN]
    ]
    if count > _ISLANDS_SHOWN:
        lines.append(f"and {count - _ISLANDS_SHOWN:,} more")
    return [("Islands", f"{count:,}; {remedy}"), *(("", line) for line in lines)]


def _print_nodes(snapshot: Snapshot) -> None:
    has_positions = np.isfinite(snapshot.positions_m).any() or snapshot.absent.any()
    rows = []
    for node, name in enumerate(snapshot.ids[:_NODES_SHOWN]):
        point = ", ".join(f"{value:z.2f}" for value in snapshot.positions_m[node])
        point = "absent" if snapshot.absent[node] else point
        gains_db = snapshot.gains_db[node]
        best = f"{gains_db.max():z.1f} dB to {snapshot.ids[gains_db.argmax()]}"
        rows.append(
            [
                name,
                *(["" if "nan" in point else point] if has_positions else []),
                str(snapshot.neighbours[node].sum()),
                best if np.isfinite(gains_db.max()) else "none",
            ]
        )
    position = ["x, y, z (m)"] if has_positions else []
    print_table(["node", *position, "neighbours", "strongest link"], rows)
    if len(snapshot.ids) > _NODES_SHOWN:
        print(f"and {len(snapshot.ids) - _NODES_SHOWN:,} more; --json gives them all")
