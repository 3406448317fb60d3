"""Prints how a run ended."""

import contextlib
import sys
import textwrap
from pathlib import Path
from typing import Any

from fadenet.analysis.result_columns import result_tables
from fadenet.analysis.results import fate_sentences
from fadenet.cli import INTERRUPTED_STATUS
from fadenet.cli.output import print_json, print_table
from fadenet.cli.terminal import complain, warn
from fadenet.scenario.genie import GENIE_NOTICE
from fadenet.units import Units, prefixed

_EXIT_STATUS = {"complete": 0, "failed": 1, "interrupted": INTERRUPTED_STATUS}


def show_summary(summary: dict[str, Any], units: Units, as_json: bool) -> int:
    """Gives the command's exit status."""
    if as_json:
        print_json(summary)
    else:
        if summary["slots"] and summary["digest"]:
            print_results(summary, units)
            _print_whole_network(summary, units)
        _print_closing_lines(summary)
    sys.stdout.flush()
    if summary["status"] == "failed":
        complain(summary["error"])
    else:
        for failure in summary["failures"]:
            where = f"node {failure['node']} left the run in slot {failure['slot']}"
            warn(f"{where}: {failure['problem']}")
    if summary["status"] == "complete":
        for warning in summary.get("warnings", ()):
            warn(warning)
    return _EXIT_STATUS[summary["status"]]


def print_results(summary: dict[str, Any], units: Units) -> None:
    """The tables of the classes and flows."""
    for headers, rows in result_tables(summary, units, " -> "):
        print_table(headers, rows)
        print()


def _print_whole_network(summary: dict[str, Any], units: Units) -> None:
    print(f"Measured from {units.moment(summary['measured_from_slot'])} on.")
    for sentence in fate_sentences(summary, units):
        print(textwrap.fill(sentence, 100))
    if summary.get("jain_index") is not None:
        utility = "" if summary["utility"] is None else f", utility {summary['utility']:.4g}"
        energy = prefixed(summary["energy_per_bit_j"], "J")
        print(
            f"Jain's index {summary['jain_index']:.3f}{utility}, {energy} for each delivered bit."
        )
    if (decoded := summary["signalling"].get("control_decoded_share")) is not None:
        control = 1.0 - summary["signalling"]["data_share"]
        print(
            f"Signalling took {control:.1%} of the air time, and {decoded:.0%} of its packets "
            "were decoded."
        )
    if "optimum" in summary:
        _print_share(summary["optimum"])


def _print_share(optimum: dict[str, Any]) -> None:
    if optimum["share"] is not None:
        name = optimum.get("name", "optimum")
        print(f"Share of the optimum: {optimum['share']:.3f} (against the {name}, as best found)")
    for note in optimum.get("notes", ()):
        print(f"  {note}")


def _print_closing_lines(summary: dict[str, Any]) -> None:
    if not summary.get("local_knowledge", True):
        print(textwrap.fill(f"{GENIE_NOTICE} So all nodes ran in one process.", 100))
    print(
        f"Run {summary['status']}: {len(summary['nodes'])} nodes, policy {summary['policy']}, "
        f"{summary['slots']} slots at {summary['slots_per_s']:.0f} slots/s"
    )
    folder = Path(summary["folder"])
    with contextlib.suppress(ValueError):
        folder = folder.relative_to(Path.cwd())
    print(f"Run folder: {folder}")
