"""Position tables: metres or degrees, standing still or as tracks over time."""

import math
import re

import numpy as np

from fadenet.topology.base import Floats
from fadenet.topology.fields import Blame, FieldError, NodeIndex, RowBuffer
from fadenet.topology.geodesy import filled_heights_m, has_fix, local_metres, may_be_degrees
from fadenet.topology.limits import MAX_MAGNITUDE
from fadenet.topology.motion import Integers, Waypoints
from fadenet.topology.settings import TopologySettings
from fadenet.topology.tables.header import Header, header_of, roles_in
from fadenet.topology.tables.rows import NO_VALUE
from fadenet.topology.tables.table import SET_COLUMNS, Column, Table
from fadenet.topology.tables.times import TIME_ROLES, TimeColumn
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.trace import Trace

_BOUNDS = {"x": MAX_MAGNITUDE, "y": MAX_MAGNITUDE, "latitude": 90.0, "longitude": 360.0}
_FRACTION = re.compile(r"-?(\d+[.,]\d*|[.,]\d+)")
_EXAMPLES = 'as in ["time", "id", "x", "y"] or ["src", "dst", "gain_db"]'


def read(file: TextFile, settings: TopologySettings) -> Trace:
    header = header_of(file, settings.columns)
    if header is None:
        raise file.error("found no rows of positions")
    axes = _axes(file, header)
    table = Table(file, settings, header, ["id", *axes, "z", *TIME_ROLES])
    if "id" not in table.columns:
        _choose_id_column(table)
    is_assumed = header.line is None and not settings.columns
    if is_assumed:
        file.notice(
            f"no header that fadenet knows; read the columns as {', '.join(header.names)} in "
            "metres (topology.columns settles it)"
        )
    table.report_title()
    table.report_unused_columns()
    ids, rows = _read_rows(table, axes, is_assumed)
    if axes != ("x", "y"):
        rows = rows[has_fix(rows[:, 2:], file)]
    nodes, times_s = rows[:, 1].astype(np.int64), np.zeros(len(rows))
    # With one row a node, a date is only a remark, and need not even be readable.
    time_column = TimeColumn(table)
    if time_column.is_present and len(rows) > len(np.unique(nodes)):
        times_s = _read_times_s(table, time_column, nodes, rows[:, 0])
    may_be_sumos = header.delimiter.join(header.names).startswith("time;id;x;y")
    if may_be_sumos and np.ptp(np.bincount(nodes)):
        file.notice('no node is ever absent; if SUMO wrote this, set topology.format to "sumo"')
    if "z" in table.columns and np.isnan(rows[:, 4]).all():
        file.notice("took the missing heights as 0")
    rows[:, 4] = filled_heights_m(file, nodes, times_s, rows[:, 4])
    if axes == ("x", "y"):
        points_m = rows[:, 2:]
        _warn_if_degrees(file, points_m)
    else:
        points_m = local_metres(rows[:, 2:], file)
    waypoints = Waypoints(nodes, times_s, points_m)
    _check_one_place_at_a_time(table, ids, waypoints, rows[:, 0], time_column.is_present)
    return Trace(ids, waypoints)


def _axes(file: TextFile, header: Header) -> tuple[str, str]:
    for axes in (("x", "y"), ("latitude", "longitude")):
        if roles_in(header.names) >= set(axes):
            return axes
    raise file.error(
        f"of the {len(header.names)} columns, no two are named x and y, or latitude and longitude; "
        f"write a header with these names, or {SET_COLUMNS}, {_EXAMPLES}",
        header.line or header.first_row_line,
    )


def _choose_id_column(table: Table) -> None:
    """A column of an unknown name is the id if it stands before the coordinates."""
    used = {column.place for column in table.columns.values()}
    first_axis = min(c.place for role, c in table.columns.items() if role not in TIME_ROLES)
    spare = [place for place in range(first_axis) if place not in used]
    if spare and not table.settings.columns:
        place = next((place for place in spare if table.header.names[place]), spare[0])
        table.columns["id"] = Column(place, table.label(place))
        table.file.notice(f"took column {table.label(place)} as the id (see topology.columns)")
    elif any(role in table.columns for role in TIME_ROLES):
        table.file.notice("times but no id column; read the rows as the track of one node, 0")
    else:
        table.file.notice("no id column; numbered the nodes from 0")


def _read_rows(table: Table, axes: tuple[str, str], is_assumed: bool) -> tuple[list[str], Floats]:
    index = NodeIndex(table.settings)
    is_track = any(role in table.columns for role in TIME_ROLES)
    records = RowBuffer(5)  # line, node, three coordinates
    for line, row in table.rows():
        with Blame(table.file, line):
            unnamed = "0" if is_track else str(len(records))
            node = table.text(row, "id") if "id" in table.columns else unnamed
            if is_assumed and _FRACTION.fullmatch(node):
                raise FieldError(
                    f"with no header, {quoted(node)} may be an id, a time or a coordinate; "
                    f"{SET_COLUMNS}, {_EXAMPLES}"
                )
            point = [math.nan] * 2  # Where a GPS had no fix.
            is_blank = "x" not in axes and {table.text(row, a).lower() for a in axes} <= NO_VALUE
            if not is_blank or sum(map(bool, row)) == 1:
                point = [table.number(row, axis, _BOUNDS[axis]) for axis in axes]
            height = table.optional_number(row, "z")
            records.add((line, index[node], *point, math.nan if height is None else height))
    if not records:
        raise table.file.error("the table has a header but no rows")
    return index.ids, records.table()


def _read_times_s(table: Table, time_column: TimeColumn, nodes: Integers, lines: Floats) -> Floats:
    times, kept = RowBuffer(1), lines.data
    for line, row in table.rows():
        if (place := len(times)) < len(kept) and line == kept[place]:
            with Blame(table.file, line):
                times.add([time_column.read(row)])
    return time_column.trace_times_s(times.table().ravel(), nodes)


def _warn_if_degrees(file: TextFile, points_m: Floats) -> None:
    if may_be_degrees(points_m) and np.abs(points_m[:, :2]).max() > 1:
        file.notice(
            "all nodes lie within 1 m; if these are degrees, call the columns latitude and "
            "longitude, in the header or in topology.columns"
        )


def _check_one_place_at_a_time(
    table: Table, ids: list[str], waypoints: Waypoints, lines: Floats, has_time: bool
) -> None:
    order = np.lexsort((waypoints.times_s, waypoints.nodes))
    repeats = (np.diff(waypoints.nodes[order]) == 0) & (np.diff(waypoints.times_s[order]) == 0)
    clashes = np.flatnonzero(repeats & np.diff(waypoints.points_m[order], axis=0).any(axis=1))
    if len(clashes) == 0:
        if repeats.any():
            line = int(lines[order[1:][repeats]].min())
            table.file.notice(f"some rows repeat an earlier one (first on line {line})")
        return
    earlier, later = order[clashes[0]], order[clashes[0] + 1]
    problem = (
        f"node {quoted(ids[waypoints.nodes[later]])} has another position"
        f"{' for this time' * has_time} on line {int(lines[earlier])}"
    )
    if "id" not in table.columns:
        problem += "; several nodes need a column of ids"
    elif not has_time:
        problem += f"; if this is a track or a link table, {SET_COLUMNS}, {_EXAMPLES}"
    raise table.file.error(problem, int(lines[later]))
