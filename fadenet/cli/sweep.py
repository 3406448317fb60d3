"""Run a grid of settings and seeds on Dask, and write results.csv and a plot of the means.

The same command again resumes a sweep that was interrupted. It may also add values and seeds,
or ask for another figure.

examples:
  fadenet sweep --vary policy.name=pricing,aloha --seeds 5 --out policies
  fadenet sweep --vary 'flows.*.rate_nats_per_slot=0.1,0.2,0.3' --vary air=ideal,real --out load
  fadenet sweep walk.toml --vary 'radio.rates_nats=[1],[0.5,1,2]' --out rates
  fadenet sweep --vary policy.name=pricing,csma --seeds 5 --baseline csma --out gain
  fadenet sweep walk.toml --seeds 40 --scheduler tcp://lab-server:8786 --out many
"""

import argparse
import contextlib
import signal
import sys
import textwrap
from pathlib import Path
from typing import Any

from fadenet.cli.arguments import add_json_argument, add_scenario_arguments, scenario_from
from fadenet.cli.output import print_json, print_table
from fadenet.cli.terminal import complain, warn
from fadenet.errors import InputError
from fadenet.scenario.overrides import parse_value, split_assignment
from fadenet.sweep.axes import Axes, parse_axes, plain
from fadenet.sweep.results import DIFFERENCES, MEANS, PLOT, RESULTS
from fadenet.sweep.sweeping import Manner, sweep_into
from fadenet.sweep.view import UNITS, checked_baseline


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser, for_running=True)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="TABLE.KEY=A,B",
        help="a scenario key and its values, which may be TOML lists or strings; may be repeated",
    )
    parser.add_argument(
        "--seeds", type=int, default=1, metavar="N", help="runs for each combination (default: 1)"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the sweep's folder")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local ones (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a Dask cluster that is running")
    parser.add_argument(
        "--keep-runs", action="store_true", help="also keep each run's folder, with its logs"
    )
    add_json_argument(parser)
    shown = parser.add_argument_group("the figure and the table; all but --x may be repeated")
    for flag, metavar, meaning in (
        ("--measure", "NAME", "a column of results.csv, such as goodput or p95_delay"),
        ("--class", "NAME", "the flows of this name; * stands for each class"),
        ("--label", "OLD=NEW", "your own words for a key, value, measure or class"),
        ("--baseline", "KEY=VALUE", "show differences from this varied value, paired by seed"),
    ):
        shown.add_argument(flag, action="append", default=[], metavar=metavar, help=meaning)
    shown.add_argument(
        "--unit",
        action="append",
        default=[],
        choices=UNITS,
        metavar="UNIT",
        help=", ".join(UNITS).replace("%", "%%"),
    )
    shown.add_argument("--x", metavar="KEY", help="the varied key along the x axis")


def execute(arguments: argparse.Namespace) -> int:
    for flag in ("seeds", "workers"):
        if (count := getattr(arguments, flag)) is not None and count < 1:
            raise InputError(f"--{flag} {count}: give 1 or more")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    axes = parse_axes(arguments.vary)
    choice = _choice(arguments, axes)
    where = arguments.scheduler, arguments.workers
    manner = Manner(*where, arguments.keep_runs, progress=sys.stderr.isatty())
    with contextlib.redirect_stdout(sys.stderr):  # What a policy prints is not the result.
        sweep = sweep_into(arguments.out, scenario_from(arguments), axes, arguments.seeds, manner)
    try:
        sweep.save_figure(**choice)
    except InputError as error:
        raise InputError(f"{error}\nThe runs are kept, so the mended command only draws.") from None
    baseline = choice["baseline"]
    if arguments.json:
        counts = {"resumed": sweep.resumed, "failed": len(sweep.failed)}
        tables = {"runs": sweep.runs, "means": sweep.means}
        tables |= {"differences": sweep.differences(baseline)} if baseline else {}
        print_json({"folder": str(sweep.folder), **counts, **tables})
    else:
        table = sweep.text_table(**choice)
        print_table(table.headers, table.rows)
        print("", *(textwrap.fill(note, 100) for note in table.notes), sep="\n")
        files = [f"{RESULTS} (one row a run)", MEANS, *([DIFFERENCES] if baseline else []), PLOT]
        print(f"In {arguments.out}: {', '.join(files)} and .pdf", flush=True)
    if sweep.warning:
        warn(sweep.warning)
    if sweep.error:
        complain(sweep.error)
    return 1 if sweep.failed else 0


def _choice(arguments: argparse.Namespace, axes: Axes) -> dict[str, Any]:
    baseline: dict[str, Any] = {}
    for text in arguments.baseline:
        key, word = split_assignment(text)
        baseline |= checked_baseline(plain(axes), {key: parse_value(key, word)} if key else word)
    names = [f"{key}=" for key in axes]
    labels = {}
    for text in arguments.label:
        key = next((it for it in names if text.startswith(it) and "=" in text[len(it) :]), "")
        old, equals, new = text.removeprefix(key).partition("=")
        if not equals:
            raise InputError(f"--label {text}: write OLD=NEW")
        labels[key + old] = new
    return {
        "measure": arguments.measure,
        "flow_class": vars(arguments)["class"],
        "unit": arguments.unit,
        "labels": labels,
        "baseline": baseline or None,
        "x": arguments.x,
    }
