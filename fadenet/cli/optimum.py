"""Compute the flow rates of highest utility that any algorithm could reach, knowing all gains.

Prints the rates, the routes and time shares that reach them, and a proven upper bound. The
result is "certified" if the bound is within 1% of it, and otherwise only the best found.

    fadenet optimum scenario.toml
    fadenet optimum scenario.toml --air real
    fadenet optimum walk.ns_movements --flow 1 4 --at 120 --json
"""

import argparse
from collections.abc import Sequence
from typing import NamedTuple

from fadenet.cli.arguments import add_json_argument, add_scenario_arguments, network_from
from fadenet.cli.output import print_json, print_table
from fadenet.scenario.network import Network
from fadenet.theory import NoOptimumError, Optimum, optimum

ROUTES_SHOWN = 5
SCHEDULES_SHOWN = 10
LINKS_SHOWN = 4
_RADIOS = {
    "full": "For full-duplex radios, which receive while they send.",
    "half": "For half-duplex radios, which hear nothing while they send.",
}


class _Units(NamedTuple):
    goodput: str
    rate: str
    per_nat: float

    def text(self, nats: float) -> str:
        return f"{nats * self.per_nat:.4g}"


_NATS = _Units("nats/slot", "nats", 1.0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser, for_running=False)
    parser.add_argument(
        "--at",
        type=float,
        metavar="SECONDS",
        help="the trace time of the gains, for a moving topology (default: that of slot 0)",
    )
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="stop searching after this long (default: 7 up to 8 nodes, growing to 240)",
    )
    add_json_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    network = network_from(arguments)
    try:
        result = optimum(network, arguments.at, time_limit_s=arguments.time_limit, progress=True)
    except NoOptimumError as error:
        raise NoOptimumError(f"{arguments.scenario or 'the built-in example'}: {error}") from None
    if arguments.json:
        print_json(result.as_json())
        return 0
    units = _units_of(network)
    _print_flows(result, units)
    print("", _RADIOS[result.duplex], _verdict(result), *result.notes, sep="\n")
    if result.time_shares:
        print()
        _print_routes(result, units)
        print()
        _print_time_shares(result, units)
    return 0


def _units_of(network: Network) -> _Units:
    radio = network.scenario.radio
    if not network.scenario.units.are_radio:
        return _NATS
    return _Units("Mbit/s", "Mbit/s", radio.bits_per_s_per_nat / 1e6)


def _print_flows(result: Optimum, units: _Units) -> None:
    flows = [flow for flow in result.flows if not flow.broadcast]
    columns = list(dict.fromkeys([units, _NATS]))
    rows = (
        [f"{f.source} → {f.destination}", *(each.text(f.goodput_nats_per_slot) for each in columns)]
        for f in flows
    )
    headers = ["flow", *(f"goodput ({each.goodput})" for each in columns)]
    if any(flow.name for flow in flows):
        headers = ["class", *headers]
        rows = ([flow.name or "", *row] for flow, row in zip(flows, rows, strict=True))
    print_table(headers, rows)


def _verdict(result: Optimum) -> str:
    if result.utility is None and not result.gap:
        return "No elastic flow is served, so there is no utility to maximise."
    utility, bound = (
        "too large to show" if value is None else f"{value:.6g}"
        for value in (result.utility, result.utility_upper_bound)
    )
    if result.gap is None:
        return f"Utility {utility}: the best found."
    status = "Certified" if result.certified else "Best found, not certified"
    return (
        f"Utility {utility}; upper bound {bound}.\n"
        f"{status}: no rates are better than these raised by {result.gap:.2%}."
    )


def _print_routes(result: Optimum, units: _Units) -> None:
    rows = []
    for flow in result.flows:
        rows += [
            [" → ".join(route.nodes), units.text(route.goodput_nats_per_slot)]
            for route in flow.routes[:ROUTES_SHOWN]
        ]
        if rest := flow.routes[ROUTES_SHOWN:]:
            carried = sum(route.goodput_nats_per_slot for route in rest)
            rows.append(
                [f"{flow.source} → … → {flow.destination}: {_more(rest)}", units.text(carried)]
            )
    print_table(["route", units.goodput], rows)


def _print_time_shares(result: Optimum, units: _Units) -> None:
    rows = []
    for entry in result.time_shares[:SCHEDULES_SHOWN]:
        links = [
            f"{t.sender} → {t.receiver} ({t.power_dbm:.1f}, {t.rate_nats * units.per_nat:g})"
            for t in entry.transmissions
        ]
        hidden = links[LINKS_SHOWN:]
        shown = [*links[:LINKS_SHOWN], f"{len(hidden)} more"] if hidden else links
        rows.append([f"{100 * entry.share:.3g}%", ", ".join(shown)])
    if rest := result.time_shares[SCHEDULES_SHOWN:]:
        rows.append([f"{100 * sum(entry.share for entry in rest):.3g}%", _more(rest)])
    print_table(["time", f"links that send together (power in dBm, rate in {units.rate})"], rows)


def _more(hidden: Sequence[object]) -> str:
    return f"{len(hidden)} more, listed by --json"
