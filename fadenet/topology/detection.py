"""Tells a file's format from its content."""

import re
from collections.abc import Sequence
from itertools import dropwhile

from fadenet.topology.readers import bonnmotion, k7, link_table
from fadenet.topology.settings import Format, TopologySettings
from fadenet.topology.tables.header import header_of, opening_lines, roles_in
from fadenet.topology.tables.splitting import is_comment
from fadenet.topology.text import TextFile, quoted

_NS2 = re.compile(r"\s*+(\$ns_?\s++at\s|\$node_?\(|\$god_\s|set\s++god_\s)", re.IGNORECASE)
_EEL = re.compile(r"\s*+\S++\s++nem:\d++\s++[a-z]", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d++([.,]\d*+)?([eE][-+]?\d++)?")
_FORMATS = "ns-2 movement, BonnMotion, a position or link table, K7 or EMANE EEL"


def detect_format(file: TextFile, settings: TopologySettings) -> Format:
    opening = opening_lines(file)
    lines = [text for _, text in opening if not (is_comment(text) or text.isspace())]
    if any(map(_NS2.match, lines)):
        return "ns2"
    if any(map(_EEL.match, lines)):
        return "eel"
    if any(map(k7.is_json_header, lines[:5])):
        return "k7"
    header = header_of(file, settings.columns)
    if not settings.columns and not (header and header.line):
        is_marked = bool(opening) and bonnmotion.MARK_3D.fullmatch(opening[0][1]) is not None
        if is_marked or settings.dimensions or _are_waypoints(file, lines):
            return "bonnmotion"
    if header:
        roles = roles_in(header.names)
        has_ends = not roles.isdisjoint(link_table.ENDS)
        has_places = roles >= {"x", "y"} or roles >= {"latitude", "longitude"}
        has_measure = not roles.isdisjoint(link_table.MEASURES)
        is_full_link = roles >= set(link_table.ENDS) and has_measure
        return "links" if is_full_link or (has_ends and not has_places) else "positions"
    if settings.columns:
        raise file.error(
            "no row has numbers where topology.columns names x and y, latitude and longitude, "
            "or gain_db, loss_db or rssi_dbm"
        )
    # A Tcl script may set up much else before it places a node.
    if any(_NS2.match(text) for _, text in file.lines()):
        return "ns2"
    if not lines:
        raise file.error("the file is empty, or has only comments")
    raise file.error(
        f"this is not {_FORMATS}: it begins with {quoted(lines[0])}. For a table with other "
        "column names, set topology.columns; topology.format names a format"
    )


def _are_waypoints(file: TextFile, lines: Sequence[str]) -> bool:
    """BonnMotion lines and a table with no header are both rows of numbers."""
    body = list(dropwhile(bonnmotion.is_title, lines))
    rows = [text.split() for text in body]
    if not rows or len(rows[0]) < 3 or not all(map(_NUMBER.fullmatch, rows[0][:6])):
        return False
    if bonnmotion.parameters_file(file.path):
        return True
    if len(body) < len(lines) and len(set(map(len, rows))) == 1:
        return False  # Even rows under words are a table with names that we do not know.
    firsts = [row[0] for row in rows]
    if max(map(len, rows)) < 6:
        return all(re.fullmatch(r"0([.,]0+)?", first) for first in firsts) and firsts != ["0"]
    # The wide rows of a table begin with ids that count up.
    counted = ([str(start + step) for step in range(len(rows))] for start in (0, 1))
    return len(rows) == 1 or firsts not in counted
