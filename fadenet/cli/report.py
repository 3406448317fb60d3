"""Write one HTML page on a run, or on several side by side. It works offline.

The page opens with the results of each class and flow, the cost of signalling and
the checker's verdict. Then come the network on a time slider, single frames slot by slot, plots
over time, and each node. An earlier report is replaced; no other file is.

examples:
  fadenet report runs/20270104-093000
  fadenet report pricing-run paper-run --out comparison.html
  fadenet report swarm-run wifi.json
  fadenet report large-run --optimum --frame 12000
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fadenet.cli.arguments import add_json_argument
from fadenet.cli.output import print_json
from fadenet.report.writing import DEFAULT_NAME, report_on

if TYPE_CHECKING:
    from fadenet.report.run_report import RunReport
    from fadenet.report.wifi_report import WifiReport


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs",
        nargs="+",
        metavar="RUN",
        type=Path,
        help="a run folder, or the JSON of fadenet wifi",
    )
    parser.add_argument(
        "--out",
        metavar="FILE",
        help=f"the page, or a folder for it (default: {DEFAULT_NAME} in the run folder, "
        "or for several runs in the current folder)",
    )
    parser.add_argument(
        "--optimum",
        action="store_true",
        help="compute the optimum for large networks too, which can take minutes",
    )
    parser.add_argument(
        "--no-check", action="store_true", help="skip the checker, which takes much of the time"
    )
    parser.add_argument(
        "--frame", metavar="SLOT", type=int, help="show the frame of this slot, and those after it"
    )
    add_json_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    wanted = {"optimum": arguments.optimum, "check": not arguments.no_check, "progress": True}
    path, reports = report_on(arguments.runs, arguments.out, frame=arguments.frame, **wanted)
    size = path.stat().st_size
    if arguments.json:
        brief = [_in_brief(report) for report in reports]
        print_json({"report": str(path.absolute()), "bytes": size, "runs": brief})
    else:
        print(f"Report: {path} ({size / 1e6:.1f} MB)")
    return 0


def _in_brief(report: "RunReport | WifiReport") -> dict[str, Any]:
    return {
        "folder": str(report.path.absolute()),
        "status": report.summary["status"],
        "verdict": report.verdict.status if report.verdict else None,
        "share_of_optimum": report.results.share,
    }
