"""Tell one decision of one node: what it knew, what it chose and why, and what came of it.

The run is played again in this process up to that frame, and so a policy file in the run folder is
executed, as by `fadenet run`. With --no-replay, or where a run does not repeat, the node's log has
to do.

examples:
  fadenet explain my-run --node 2 --slot 1000
  fadenet explain my-run --node 2 --slot 1000 --json
"""

import argparse
from pathlib import Path

from fadenet.analysis.explain.decision import explain
from fadenet.cli.arguments import add_json_argument
from fadenet.cli.explain_text import print_explanation
from fadenet.cli.output import print_json
from fadenet.progress import progress_bar
from fadenet.runs.files import RunFiles


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", type=Path, help="a run folder")
    parser.add_argument("--node", required=True, metavar="ID", help="the node that decided")
    parser.add_argument(
        "--slot", required=True, type=int, metavar="N", help="any slot of the frame"
    )
    parser.add_argument(
        "--no-replay", action="store_true", help="read only the files, and run no policy"
    )
    add_json_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    run = RunFiles(arguments.run)
    with progress_bar(max(arguments.slot, 0) + run.scenario.frame_slots, wanted=True) as on_frame:
        told = explain(run, arguments.node, arguments.slot, not arguments.no_replay, on_frame)
    if arguments.json:
        print_json(told)
    else:
        print_explanation(told, run.scenario.units)
    return 0
