"""SUMO floating-car data, as XML or as the table that SUMO or its xml2csv writes."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from fadenet.topology.base import Floats
from fadenet.topology.fields import Blame, FieldError, NodeIndex, RowBuffer, number
from fadenet.topology.geodesy import local_metres, may_be_degrees
from fadenet.topology.motion import Waypoints
from fadenet.topology.presence import Absences
from fadenet.topology.settings import TopologySettings
from fadenet.topology.tables.dates import parse_clock_s
from fadenet.topology.tables.header import Header, header_of, opening_lines
from fadenet.topology.tables.splitting import DELIMITERS, split_names
from fadenet.topology.tables.table import SET_COLUMNS, Table
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.trace import Trace
from fadenet.topology.xml_stream import COMMENT, Element, elements

_KINDS = ("vehicle", "person", "container")
_STEP = "fcd-export/timestep"
_NODES = {f"{_STEP}/{rider}{kind}" for kind in _KINDS for rider in ("", "vehicle/")}
_OPTION = re.compile(r"""<(fcd-output(?:\.geo)?)\s++value=["']([^"']*+)""")
_TRUE = ("true", "1", "yes", "on", "x")
_ROLES = ("id", "x", "y", "z")
_OWN_COLUMNS = {"angle", "pos", "lane", "edge", "slope"}
_EMPTY_STEP = re.compile(r"\d[\d.:]*+([;,\t|])\1{2,}+")
_SLOWEST_M_PER_S = 0.01  # In degrees, this would be a kilometre a second.


def recognises(file: TextFile) -> bool:
    """With plain names, only its other columns or an empty step tell it from a position table."""
    header = _table_header(file)
    names = set(map(_plain, header.names)) if header else set()
    return bool(names) and (
        "timestep_time" in names
        or len(names & _OWN_COLUMNS) + (names >= {"type", "speed"}) > 1
        or any(_EMPTY_STEP.fullmatch(text) for _, text in opening_lines(file))
    )


def _table_header(file: TextFile) -> Header | None:
    for line, text in opening_lines(file):
        for delimiter in DELIMITERS if "time" in text.lower() else ():
            with suppress(FieldError):
                if _column_sets(names := split_names(text, delimiter)):
                    return Header(delimiter, names, line, line + 1)
    return None


def _column_sets(names: Sequence[str]) -> dict[str, list[str]]:
    """For each kind of node that has columns of its own, the names without that prefix."""
    plain = list(map(_plain, names))
    if set(plain) >= {"time", "id", "x", "y"}:
        return {"vehicle": plain}
    sets = {kind: [name.removeprefix(f"{kind}_") for name in plain] for kind in _KINDS}
    return {
        kind: ["time" if name == "timestep_time" else name for name in own]
        for kind, own in sets.items()
        if set(plain) >= {"timestep_time", f"{kind}_id", f"{kind}_x", f"{kind}_y"}
    }


def read(file: TextFile, settings: TopologySettings) -> Trace:
    steps = _Steps(file, settings)
    if file.markup == "XML":
        _read_xml(file, steps)
    else:
        _read_table(file, settings, steps)
    if not steps.points:
        raise file.error("no time step lists a vehicle, a person or a container")
    rows = steps.points.table()
    if _is_in_degrees(file, rows, settings.coordinates, steps.options):
        advice = '; if x and y are metres, set topology.coordinates to "metres"'
        rows[:, 2:] = local_metres(rows[:, [3, 2, 4]], file, advice)
    waypoints = Waypoints.of(rows)
    step_times_s = np.union1d(steps.times_s.table(), waypoints.times_s)
    return Trace(steps.index.ids, waypoints, absences=_absences(waypoints, step_times_s))


class _Steps:
    def __init__(self, file: TextFile, settings: TopologySettings) -> None:
        self._file = file
        self._kinds: dict[str, str] = {}
        self.index = NodeIndex(settings)
        self.points = RowBuffer(5)  # node, time, x, y, z
        self.times_s = RowBuffer(1)
        self.options: dict[str, str] = {}
        self._latest: dict[str, tuple[float, ...]] = {}

    def add(self, kind: str, name: str, time_s: float, *point: float) -> None:
        """SUMO lets a person and a vehicle share an id."""
        if self._kinds.setdefault(name, kind) != kind:
            self._file.notice(f"called a {kind} '{kind}:ID' where another kind of node has its id")
            name = f"{kind}:{name}"
        latest, self._latest[name] = self._latest.get(name), (time_s, *point)
        if latest and latest[0] == time_s and latest[1:] != point:
            raise FieldError(
                f"{quoted(name)} is in two places at once; if two kinds of node share the id, "
                "have SUMO write XML, which tells them apart"
            )
        self.points.add((self.index[name], time_s, *point))


def _read_xml(file: TextFile, steps: _Steps) -> None:
    for element in elements(file):
        with Blame(file, element.line):
            if element.path in _NODES:
                _add_element(element, steps)
            elif element.path == _STEP:
                steps.times_s.add([_time_s(element.attribute("time"))])
            elif element.path == COMMENT:
                steps.options.update(_OPTION.findall(element.text))
            elif element.tag in ("fcd-output", "fcd-output.geo"):  # In the metadata.
                steps.options[element.tag] = element.attributes.get("value", "")


def _add_element(element: Element, steps: _Steps) -> None:
    step, place = element.parent, element
    if step and step.path != _STEP:  # A passenger, who may have no position of their own.
        place = element if "x" in element.attributes else step
        step = step.parent
    assert step
    x, y = (number(place.attribute(axis), axis) for axis in "xy")
    z = number(place.attributes.get("z", "0"), "z")
    steps.add(element.tag, element.attribute("id"), _time_s(step.attribute("time")), x, y, z)


def _read_table(file: TextFile, settings: TopologySettings, steps: _Steps) -> None:
    header = header_of(file, settings.columns) if settings.columns else _table_header(file)
    if header is None or not (sets := _column_sets(header.names)):
        raise file.error(f"expected the columns time, id, x and y; {SET_COLUMNS}")
    for kind, names in sets.items():
        read_as = [name if name in ("time", *_ROLES) else "" for name in names]
        table = Table(file, settings, header, ["time", *_ROLES], read_as)
        # SUMO's own table has one set of columns for all kinds, named after the first to enter.
        lane = names.index("lane") if len(sets) == 1 and {"lane", "edge"} <= set(names) else None
        for line, row in table.rows():
            with Blame(file, line):
                time = table.text(row, "time")
                time_s = _time_s(time) if ":" in time else table.number(row, "time")
                if not any(table.text(row, role) for role in ("id", "x", "y")):
                    steps.times_s.add([time_s])
                    continue
                if lane is not None:
                    kind = "person" if row[names.index("edge")] and not row[lane] else "vehicle"
                x, y = (table.number(row, axis) for axis in "xy")
                z = table.optional_number(row, "z") or 0.0
                steps.add(kind, table.text(row, "id"), time_s, x, y, z)


def _plain(name: str) -> str:
    return name.lower().replace(" ", "_")


def _time_s(text: str) -> float:
    """Seconds, or `[days:]h:mm:ss` as SUMO writes with --human-readable-time."""
    if ":" not in text:
        return number(text, "the time")
    days, clock = text.split(":", 1) if text.count(":") == 3 else ("0", text)
    if (clock_s := parse_clock_s(clock)) is None:
        raise FieldError(f"the time should be seconds or h:mm:ss, not {quoted(text)}")
    return 86_400 * number(days, "the day", 1e6) + clock_s


def _is_in_degrees(
    file: TextFile, rows: Floats, coordinates: str | None, options: dict[str, str]
) -> bool:
    fits = bool((np.abs(rows[:, 2:4]) <= (180, 90)).all())
    if coordinates == "degrees" and not fits:
        raise file.error('x and y are too large for degrees; set topology.coordinates to "metres"')
    if coordinates or (options and options.get("fcd-output.geo", "").lower() not in _TRUE):
        return coordinates == "degrees"
    legs = np.diff(rows[np.lexsort((rows[:, 1], rows[:, 0]))], axis=0)
    legs = legs[(legs[:, 0] == 0) & (legs[:, 1] > 0) & legs[:, 2:4].any(axis=1)]
    are_slow = np.hypot(legs[:, 2], legs[:, 3]) < _SLOWEST_M_PER_S * legs[:, 1]
    is_metres = not fits or 2 * are_slow.sum() < len(legs)
    if options and is_metres:
        file.notice(
            "took x and y as metres, which SUMO writes despite fcd-output.geo if the network has "
            "no projection (topology.coordinates settles it)"
        )
    if not options and (may_be_degrees(rows[:, 2:]) or (len(legs) and not is_metres)):
        raise file.error(
            "x and y look like degrees, and the file does not say; set topology.coordinates to "
            '"degrees" or "metres"'
        )
    return bool(options) and not is_metres


def _absences(waypoints: Waypoints, step_times_s: Floats) -> Absences | None:
    """A node is present from a step that lists it to the next, if that lists it too."""
    order = np.lexsort((waypoints.times_s, waypoints.nodes))
    nodes, times_s = waypoints.nodes[order], waypoints.times_s[order]
    is_first, is_last = np.diff(nodes, prepend=-1) != 0, np.diff(nodes, append=-1) != 0
    next_listed_s = np.where(is_last, math.inf, np.roll(times_s, -1))
    next_step_s = np.append(step_times_s, math.inf)[step_times_s.searchsorted(times_s, "right")]
    before = np.column_stack([nodes, np.full(len(nodes), -math.inf), times_s])
    after = np.column_stack([nodes, np.nextafter(times_s, math.inf), next_listed_s])
    return Absences.of(np.concatenate([before[is_first], after[next_listed_s > next_step_s]]))
