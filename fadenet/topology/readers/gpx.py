"""GPX 1.0 and 1.1: each track is a moving node, and each waypoint a fixed one."""

import math
import unicodedata

import numpy as np

from fadenet.topology.base import Floats
from fadenet.topology.fields import Blame, FieldError, NodeIndex, RowBuffer, number
from fadenet.topology.geodesy import filled_heights_m, has_fix, local_metres
from fadenet.topology.motion import Waypoints, rows_by_node
from fadenet.topology.settings import TopologySettings
from fadenet.topology.tables.dates import parse_date, unix_time_s
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.trace import Trace
from fadenet.topology.xml_stream import Element, elements
from fadenet_protocol.base import MAX_ID_LENGTH

_ROOM_FOR_A_COUNT = len(" (1000000)")
_SHORTEST_GAP_S, _SHORTEST_UNMARKED_GAP_S = 10.0, 300.0


def read(file: TextFile, settings: TopologySettings) -> Trace:
    index = NodeIndex(settings)
    points = RowBuffer(6)  # node, time, latitude, longitude, height, segment
    repeats: dict[str, int] = {}
    named_points = segment = 0
    for element in elements(file):
        with Blame(file, element.line):
            if element.path in ("gpx/wpt", "gpx/trk/trkseg/trkpt"):
                # A waypoint's time is when it was noted.
                time_s = _time_s(element) if element.tag == "trkpt" else math.nan
                points.add((len(index.ids), time_s, *_place(element), segment))
            segment += element.tag == "trkseg"
            if element.path in ("gpx/wpt", "gpx/trk") and len(points) > named_points:
                index[_new_id(file, element, index, repeats)]
                named_points = len(points)
            elif element.path == "gpx/rte":
                file.notice("skipped routes, which are plans rather than nodes")
    if not points:
        raise file.error("found no waypoint, and no track with points")
    table = _timed_points(file, points.table()[has_fix(points.table()[:, 2:], file)])
    table[:, 4] = filled_heights_m(file, table[:, 0].astype(np.int64), table[:, 1], table[:, 4])
    table[:, 2:5] = local_metres(table[:, 2:5], file)
    waypoints = Waypoints.of(table[:, :5])
    _report_gaps(file, index.ids, waypoints, segments=table[:, 5])
    return Trace(index.ids, waypoints)


def _place(point: Element) -> tuple[float, float, float]:
    if point.children.get("fix") == "none":
        return math.nan, math.nan, math.nan
    height = point.children.get("ele")
    return (
        number(point.attribute("lat"), "lat", 90.0),
        number(point.attribute("lon"), "lon", 180.0),
        number(height, "ele") if height else math.nan,
    )


def _time_s(point: Element) -> float:
    text = point.children.get("time")
    if not text:
        return math.nan
    moment = parse_date(text, None) if text[:4].isdecimal() else None
    if moment is None:
        raise FieldError(f"the time should be like 2024-01-31T12:00:00Z, not {quoted(text)}")
    return unix_time_s(moment)


def _new_id(file: TextFile, element: Element, index: NodeIndex, repeats: dict[str, int]) -> str:
    """GPX lets a name be missing, repeated or of any length."""
    name = unicodedata.normalize("NFC", " ".join(element.children.get("name", "").split()))
    if not name:
        file.notice("numbered the nodes that have no name by their place in the file, from 0")
        name = str(len(index.ids))
    node = name
    while node in index or len(node) > MAX_ID_LENGTH:
        file.notice("gave new ids, as in 'van (2)', to names that are repeated or too long")
        stem = name[: MAX_ID_LENGTH - _ROOM_FOR_A_COUNT]
        repeats[stem] = repeats.get(stem, name in index) + 1
        node = f"{stem} ({repeats[stem]})"
    return node


def _timed_points(file: TextFile, table: Floats) -> Floats:
    """Times count from the earliest. A node with no time at all stands at its first point."""
    nodes = table[:, 0]
    for rows in rows_by_node(nodes.astype(np.int64), table[:, 1]):
        timed = table[rows[~np.isnan(table[rows, 1])]]
        if len(timed) and timed[0, 1] == timed[-1, 1] and np.ptp(timed[:, 2:4], axis=0).any():
            file.notice("all points of a track have the same time, which counts as no time")
            table[rows, 1] = math.nan
    is_timed = ~np.isnan(table[:, 1])
    is_fixed = (np.diff(nodes, prepend=-1) != 0) & ~np.isin(nodes, nodes[is_timed])
    if not (is_timed | is_fixed).all():
        file.notice("skipped track points with no time; a track with none stays at its first point")
    if is_timed.any():
        table[:, 1] = (table[:, 1] - table[is_timed, 1].min()).round(6)
        firsts = np.flatnonzero(np.diff(nodes[is_timed], prepend=-1))
        starts_s, ends_s = (
            f.reduceat(table[is_timed, 1], firsts) for f in (np.minimum, np.maximum)
        )
        if starts_s.max() > ends_s[ends_s > starts_s].min(initial=math.inf):
            file.notice(
                "some tracks begin after others end, like the trips of one device; each is a "
                "node that waits at its first point and stays at its last"
            )
    table[is_fixed, 1] = 0.0
    kept: Floats = table[is_timed | is_fixed]
    return kept


def _report_gaps(file: TextFile, ids: list[str], waypoints: Waypoints, segments: Floats) -> None:
    """A new segment marks lost reception. Not every receiver marks it, so a long leg counts too."""
    gaps = []
    for rows in rows_by_node(waypoints.nodes, waypoints.times_s):
        spans_s = np.diff(waypoints.times_s[rows])
        usual_s = np.sort(spans_s)[(len(spans_s) - 1) // 2] if len(spans_s) else 0.0
        unmarked_s = max(_SHORTEST_UNMARKED_GAP_S, 10 * usual_s)
        legs = np.flatnonzero(
            spans_s > np.where(np.diff(segments[rows]), _SHORTEST_GAP_S, unmarked_s)
        )
        gaps += [(spans_s[leg], rows[leg : leg + 2].tolist()) for leg in legs]
    if gaps:
        ends = max(gaps)[1]
        start_s, end_s = waypoints.times_s[ends]
        file.notice(
            f"{quoted(ids[waypoints.nodes[ends[0]]])} has no fix from {start_s:,.0f} s to "
            f"{end_s:,.0f} s, and glides {math.dist(*waypoints.points_m[ends]):,.0f} m across "
            f"this gap{f' (the longest of {len(gaps):,})' * (len(gaps) > 1)}"
        )
