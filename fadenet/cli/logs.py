"""Read the nodes' logs of a run, merged in slot order.

An entry has the first slot of its frame. Data is shown as SOURCE:STREAM:UNIT+UNITS and a packet
as FLOW/NUMBER; --trace takes either. Lines are shortened to fit the terminal; --full shows all.

examples:
  fadenet logs my-run --node 2 --slots 1000:1200
  fadenet logs my-run --event timeout --event drop --follow
  fadenet logs my-run --trace 1:0:4500000
  fadenet logs my-run --link 1 2 --slots 0:64 --json
"""

import argparse
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from pydantic_core import to_json

from fadenet.analysis.replay import link_rows
from fadenet.analysis.trace import trace
from fadenet.cli.log_text import entry_lines, link_lines
from fadenet.cli.output import warn
from fadenet.errors import InputError
from fadenet.runs.files import RunFiles, Span
from fadenet.runs.follow import follow, wait_for_run
from fadenet.runs.lines import Entry

PIPE_COLUMNS = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", type=Path, help="a run folder")
    parser.add_argument(
        "--node", action="append", metavar="ID", help="only this node; may be repeated"
    )
    parser.add_argument(
        "--event", action="append", metavar="NAME", help="only this event; may be repeated"
    )
    parser.add_argument(
        "--slots",
        default=":",
        metavar="A:B",
        help="from slot A up to, but not in, slot B; either may be left out",
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("-f", "--follow", action="store_true", help="go on until the run has ended")
    mode.add_argument("--trace", metavar="DATA_ID", help="follow a unit or a packet hop by hop")
    mode.add_argument(
        "--link",
        nargs=2,
        metavar=("SENDER", "RECEIVER"),
        help="show a link's signal, interference and SINR in each slot that it was used",
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument(
        "--full", action="store_true", help="print every value, however long the line"
    )
    form.add_argument("--json", action="store_true", help="print one JSON array and nothing else")
    form.add_argument("--jsonl", action="store_true", help="print one JSON object a line")


def execute(arguments: argparse.Namespace) -> int:
    span = _span(arguments.slots)
    if arguments.follow:
        wait_for_run(arguments.run)
    run = RunFiles(arguments.run)
    if arguments.link:
        if arguments.node or arguments.event:
            raise InputError(
                "--link reads the channel, not a log, so it takes no --node or --event"
            )
        entries = link_rows(run, arguments.link[0], arguments.link[1], span)
    else:
        entries = _entries(run, arguments, span)
    if arguments.json:
        _print_array(entries)
    elif arguments.jsonl:
        _print_lines(map(_json, entries))
    elif arguments.link:
        _print_lines(link_lines(entries))
    else:
        is_whole = arguments.full or arguments.trace is not None
        columns = None if is_whole else shutil.get_terminal_size((PIPE_COLUMNS, 0)).columns
        _print_lines(entry_lines(entries, run, columns))
    return 0


def _entries(run: RunFiles, arguments: argparse.Namespace, span: Span) -> Iterator[Entry]:
    nodes = run.choose_nodes(arguments.node)
    if arguments.trace is not None:
        steps = list(span.until_end(trace(run, arguments.trace)))
        entries = (step for step in steps if step["node"] in nodes and step["slot"] >= span.start)
        return _of_events(entries, arguments.event)
    if arguments.follow:
        return _of_events(follow(run, nodes, span, on_idle=sys.stdout.flush), arguments.event)
    for node in nodes:
        if not run.log_path(node).exists():
            warn(f"node {node!r} has no log in this folder")
    return _of_events(run.events(nodes, span), arguments.event)


def _of_events(entries: Iterable[Entry], wanted: list[str] | None) -> Iterator[Entry]:
    """Nodes may log events of their own, so a name that never turns up is a warning only."""
    seen: set[str] = set()
    for entry in entries:
        seen.add(entry["event"])
        if wanted is None or entry["event"] in wanted:
            yield entry
    if not seen:
        warn("no entries here; an entry has the first slot of its frame")
    elif absent := [name for name in wanted or () if name not in seen]:
        warn(f"no {absent[0]!r} event here (there are {', '.join(map(repr, sorted(seen)))})")


def _span(text: str) -> Span:
    match = re.fullmatch(r"(\d{1,19})?(:(\d{1,19})?)?", text.strip(), re.ASCII)
    if not match or not match[0]:
        raise InputError(f"--slots: {text!r} is not A:B, A:, :B or a single slot")
    start = int(match[1] or 0)
    end = start + 1 if not match[2] else int(match[3]) if match[3] else None
    if end is not None and end < start:
        raise InputError(f"--slots: {text} ends before it starts")
    return Span(start, end)


def _json(entry: Entry) -> str:
    return to_json(entry, inf_nan_mode="strings").decode()


def _print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        sys.stdout.write(f"{line}\n")


def _print_array(entries: Iterable[Entry]) -> None:
    """Streamed, and closed even after Ctrl-C."""
    sys.stdout.write("[")
    try:
        for number, entry in enumerate(entries):
            sys.stdout.write(f"{',' if number else ''}\n{_json(entry)}")
    finally:
        sys.stdout.write("\n]\n")
