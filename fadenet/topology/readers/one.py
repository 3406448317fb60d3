"""External movement of The ONE: a line of bounds, then rows of `time id x y`."""

import math
from itertools import islice

import numpy as np

from fadenet.topology.fields import Blame, FieldError, NodeIndex, RowBuffer, number, numbers_in
from fadenet.topology.motion import Waypoints
from fadenet.topology.presence import Absences
from fadenet.topology.settings import TopologySettings
from fadenet.topology.tables.rows import rows_of
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.trace import Trace


def recognises(file: TextFile) -> bool:
    rows = [words for _, words in islice(rows_of(file.lines()), 3)]
    return (
        len(rows) > 1
        and _origin(rows[0]) is not None
        and all(len(words) in (4, 5) and numbers_in([words[0], *words[2:]]) for words in rows[1:])
    )


def read(file: TextFile, settings: TopologySettings) -> Trace:
    rows = rows_of(file.lines())
    line, words = next(rows, (1, []))
    if (origin := _origin(words)) is None:
        raise file.error("expected 'minTime maxTime minX maxX minY maxY'", line)
    index, points = NodeIndex(settings), RowBuffer(5)  # node, time, x, y, z
    for line, words in rows:
        with Blame(file, line):
            if len(words) not in (4, 5):
                raise FieldError(f"expected 'time id x y', not {quoted(' '.join(words))}")
            time_s = number(words[0], "the time")
            points.add((index[words[1]], time_s, number(words[2], "x"), number(words[3], "y"), 0))
        if len(words) == 5:
            file.notice("ignored the fifth column, z, as The ONE does")
    if not points:
        raise file.error("found no row of 'time id x y'")
    waypoints = Waypoints.of(points.table() - (0.0, *origin, 0.0))
    entries_s = np.full(len(index.ids), math.inf)
    np.minimum.at(entries_s, waypoints.nodes, waypoints.times_s)
    late = np.flatnonzero(entries_s > entries_s.min())
    if len(late):
        file.notice("kept the nodes that the first time lacks, absent until their first row")
    absences = Absences.of([(node, -math.inf, entries_s[node]) for node in late.tolist()])
    return Trace(index.ids, waypoints, absences=absences)


def _origin(words: list[str]) -> list[float] | None:
    """minTime, minX and minY, which The ONE subtracts from every row."""
    bounds = numbers_in(words) if len(words) in (6, 8) else None
    if bounds is None or any(bounds[low] > bounds[low + 1] for low in (0, 2, 4)):
        return None
    return bounds[:6:2]
