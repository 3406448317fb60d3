"""ns-2 movement files. They are Tcl, but are matched line by line and never evaluated."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from fadenet.topology import limits
from fadenet.topology.base import Floats
from fadenet.topology.fields import Blame, FieldError, NodeIndex, RowBuffer, number
from fadenet.topology.motion import Waypoints, rows_by_node
from fadenet.topology.presence import Absences
from fadenet.topology.readers.ns2_exports import (
    LINE,
    NODE,
    TIME,
    is_in_degrees,
    sumo_absences,
    take_statuses,
)
from fadenet.topology.settings import TopologySettings
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.trace import Trace

Point = tuple[float, ...]

_AXES = ("X_", "Y_", "Z_")
_INITIALLY = -math.inf
_NOT_GIVEN = math.nan
_COMMAND = re.compile(r'(?:[^;"{#]++|"[^"]*+"?|\{[^}]*+\}?)++|#.*')
_TIMED = re.compile(r'\$ns_?\s++at\s++([^\s"{]++)\s*+(?:"([^"]*+)"|\{([^}]*+)\})', re.IGNORECASE)
_ON_NODE = re.compile(r"\\?\$node_?\(\s*+([^\s()$\[]++)\s*+\)\s++(.*)", re.IGNORECASE)
_ABOUT_MOVEMENT = re.compile(r"setdest|\b[XYZ]_(?!\w)|^\\?\$node_?\b|^\$ns_?(\s++at\b|$)", re.I)
_OTHER_NODE_COMMAND = re.compile(
    r"\S++\s++(start|stop|reset|on|off|random-motion|color|label|shape|radius|attach"
    r"|add-mark|delete-mark|log-movement|namattach|nodeid)\b"
)
_EXPECTED = "'$node_(i) set X_ v' or '$ns_ at t \"$node_(i) setdest x y speed\"'"


def read(file: TextFile, settings: TopologySettings) -> Trace:
    index = NodeIndex(settings)
    commands = RowBuffer(7)  # With the columns that ns2_exports names.
    for line, text in file.lines():
        if text.lstrip().startswith("#"):
            continue
        with Blame(file, line):
            others = [
                command
                for time_s, command in _timed_commands(text)
                if not _add_command(time_s, command, line, index, commands)
            ]
        if not all("god_" in command or "RoutingAgent" in command for command in others):
            file.notice("skipped Tcl that is not about movement", line)
    if not commands:
        raise file.error(f"found no movement; expected {_EXPECTED}")
    table = commands.table()
    absences = take_statuses(file, table) or sumo_absences(file, table)
    if settings.coordinates == "degrees" or (not settings.coordinates and is_in_degrees(table)):
        raise file.error(
            "X_ and Y_ look like degrees, which ns-2 movement cannot hold; give SUMO's "
            "floating-car data instead, or export without --fcd-output.geo (if they are metres, "
            'set topology.coordinates to "metres")'
        )
    _report_unplaced(file, index.ids, table[table[:, TIME] <= 0, NODE])
    waypoints = RowBuffer(5)
    for rows in rows_by_node(table[:, NODE].astype(np.int64), table[:, TIME]):
        for time_s, point_m in _trajectory(table[row, TIME:LINE].tolist() for row in rows):
            waypoints.add((table[rows[0], NODE], time_s, *point_m))
    found = Waypoints.of(waypoints.table())
    return Trace(index.ids, found, absences=Absences.of(absences)).in_numeric_order()


def _commands(text: str) -> list[str]:
    if ";" not in text and "#" not in text:
        return [text.strip()]
    pieces = (piece.strip() for piece in _COMMAND.findall(text))
    return [piece for piece in pieces if piece and not piece.startswith("#")]


def _timed_commands(text: str) -> Iterator[tuple[float, str]]:
    for command in _commands(text):
        timed = _TIMED.fullmatch(command)
        if timed is None or "$god_" in command:
            yield _INITIALLY, command
            continue
        for inner in _commands(timed[2] or timed[3] or ""):
            moves = _ABOUT_MOVEMENT.search(inner) and not _OTHER_NODE_COMMAND.match(inner)
            yield number(timed[1], "the time") if moves else 0.0, inner


def _add_command(
    time_s: float, command: str, line: int, index: NodeIndex, commands: RowBuffer
) -> bool:
    """False for a command that has nothing to do with movement."""
    on_node = _ON_NODE.fullmatch(command)
    words = on_node[2].split(maxsplit=6) if on_node else [""]
    verb, values = words[0].lower(), [_NOT_GIVEN] * 4
    if on_node and verb == "setdest" and len(words) in (4, 5):
        for axis, word in enumerate(words[1:-1]):
            values[axis] = number(word, "xyz"[axis])
        values[3] = number(words[-1], "the speed")
        if values[3] < 0:
            raise FieldError(f"the speed is negative ({words[-1]})")
        time_s = 0.0 if time_s == _INITIALLY else time_s
    elif on_node and verb == "set" and len(words) == 3 and words[1].upper() in _AXES:
        values[_AXES.index(words[1].upper())] = number(words[2], words[1])
    elif ("$god_" in command and "$node_" not in command) or _OTHER_NODE_COMMAND.match(command):
        return False
    elif _ABOUT_MOVEMENT.search(command):
        raise FieldError(f"cannot read {quoted(command)}; expected {_EXPECTED}")
    else:
        return False
    assert on_node
    commands.add((index[on_node[1]], time_s, *values, line))
    return True


def _report_unplaced(file: TextFile, ids: Sequence[str], placed: Floats) -> None:
    unplaced = np.setdiff1d(np.arange(len(ids)), placed)
    if len(unplaced):
        others = f" and {len(unplaced) - 1:,} more" if len(unplaced) > 1 else ""
        file.notice(f"no initial position for node {ids[unplaced[0]]}{others}; took the origin")


def _trajectory(commands: Iterator[list[float]]) -> Iterator[tuple[float, Point]]:
    """The waypoints of one node, from its commands in order of time."""
    here: Point = (0.0, 0.0, 0.0)
    goal, left_s, arrival_s = here, _INITIALLY, _INITIALLY
    for time_s, *target, speed in commands:
        if time_s < arrival_s:
            share = (time_s - left_s) / (arrival_s - left_s)
            here = tuple(a + share * (b - a) for a, b in zip(here, goal, strict=True))
        else:
            here = goal
            if arrival_s > left_s:
                yield arrival_s, goal
        goal = tuple(a if math.isnan(b) else b for a, b in zip(here, target, strict=True))
        left_s = arrival_s = time_s
        if time_s == _INITIALLY:
            continue
        yield time_s, here
        if speed == 0:
            goal = here
        elif speed > 0:
            # The floor keeps the arrival time finite.
            arrival_s += math.dist(here, goal) / max(speed, 1 / limits.MAX_MAGNITUDE**2)
        if arrival_s == time_s and goal != here:
            yield time_s, goal
    if arrival_s > left_s or left_s == _INITIALLY:
        yield max(arrival_s, 0.0) if left_s == _INITIALLY else arrival_s, goal
