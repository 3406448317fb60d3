"""Cooja's mobility plugin (`positions.dat`): rows of `node time x y`, each a jump."""

import math
import re
from itertools import islice

from fadenet.topology.fields import Blame, FieldError, NodeIndex, RowBuffer, number, numbers_in
from fadenet.topology.motion import Waypoints, stepwise
from fadenet.topology.settings import TopologySettings
from fadenet.topology.tables.header import header_of, opening_lines
from fadenet.topology.tables.rows import rows_of
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.trace import Trace

_USUAL_COMMENT = re.compile(r"\s*+#\s*+node\s++time\s*+\(s\)\s++x\s++y\s*+", re.IGNORECASE)
_ROWS_TRIED = 2_000  # More than a run has nodes, so that some node must repeat.


def recognises(file: TextFile) -> bool:
    """With no comment, it differs from `id x y z` by ids that recur as column 2 rises."""
    has_comment = any(_USUAL_COMMENT.fullmatch(text) for _, text in opening_lines(file))
    first_times_s: dict[str, float] = {}
    recurs, latest_s = False, -math.inf
    for _, words in islice(rows_of(file.lines()), _ROWS_TRIED):
        values = numbers_in(words) if len(words) == 4 and words[0].isdecimal() else None
        if has_comment or values is None or values[1] < latest_s:
            return has_comment and values is not None
        latest_s = values[1]
        recurs |= first_times_s.setdefault(words[0], latest_s) != latest_s
    header = header_of(file, None) if recurs else None
    return recurs and not (header and header.line)


def read(file: TextFile, settings: TopologySettings) -> Trace:
    index, points = NodeIndex(settings), RowBuffer(5)  # node, time, x, y, z
    for line, words in rows_of(file.lines()):
        with Blame(file, line):
            if len(words) != 4 or not words[0].isdecimal():
                raise FieldError(f"expected 'node time x y', not {quoted(' '.join(words))}")
            values = map(number, words[1:], ("the time", "x", "y"))
            points.add((index[words[0]], *values, 0.0))
    if not points:
        raise file.error("found no row of 'node time x y'")
    file.notice(
        "read as Cooja mobility, in which nodes jump; the last positions hold, where Cooja would "
        "start again (see topology.format)"
    )
    return Trace(index.ids, stepwise(Waypoints.of(points.table()))).in_numeric_order()
