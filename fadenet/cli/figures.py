"""Redraw figures 2 to 6 of Giovanidis and Stańczak (arXiv 0908.2542).

Each is written as PDF and PNG, with its numbers as CSV. Figure 6 shows two emulations beside
the theory, keeps their run folders in figure6-runs, and takes most of the time. No file
is overwritten.

    fadenet figures --out figures
    fadenet figures --out regions --only 4 5
"""

import argparse
from pathlib import Path

from fadenet.cli.arguments import add_json_argument
from fadenet.cli.output import print_json

NUMBERS = (2, 3, 4, 5, 6)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default="figures", metavar="DIR", help="the folder (default: figures)"
    )
    parser.add_argument(
        "--only", type=int, nargs="+", choices=NUMBERS, metavar="N", help="just these figures"
    )
    parser.add_argument(
        "--slots",
        type=int,
        default=3000,
        metavar="N",
        help="the length of figure 6 (default: 3000)",
    )
    parser.add_argument(
        "--seed", type=int, default=1, metavar="N", help="the seed of figure 6's emulation"
    )
    add_json_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    from fadenet.figures import write_figures  # Matplotlib would hold up --help.

    files = write_figures(arguments.out, arguments.only or NUMBERS, arguments.slots, arguments.seed)
    if arguments.json:
        print_json({"files": [str(file) for file in files]})
    else:
        print(*files, sep="\n")
    return 0
