"""Tells a file's format from its content."""

import re
from collections.abc import Sequence
from itertools import dropwhile

from fadenet.errors import InputError
from fadenet.topology.formats import FORMATS
from fadenet.topology.readers import bonnmotion, geojson, k7, link_table, sumo
from fadenet.topology.settings import Format, TopologySettings
from fadenet.topology.tables.header import header_of, opening_lines, roles_in
from fadenet.topology.tables.splitting import is_comment
from fadenet.topology.tables.table import SET_COLUMNS
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.xml_stream import root_tag

_NS2 = re.compile(r"\s*+(\$ns_?\s++at\s|\$node_?\(|\$god_\s|set\s++god_\s)", re.IGNORECASE)
_EEL = re.compile(r"\s*+\S++\s++nem:\d++\s++[a-z]", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d++([.,]\d*+)?([eE][-+]?\d++)?")
_XML_ROOTS: dict[str, Format] = {"fcd-export": "sumo", "simconf": "cooja", "gpx": "gpx"}
_OTHER_XML_ROOTS = {
    "Workbook": "a spreadsheet, which can be saved as CSV",
    "document": "perhaps a spreadsheet, which can be saved as CSV",
    "kml": "KML, which map tools can export as GeoJSON or GPX",
    "net": "a SUMO road network, from which sumo --fcd-output makes a trace",
    "routes": "SUMO routes, from which sumo --fcd-output makes a trace",
}
_HTML = re.compile(r"\s*+<(!doctype\s++)?html", re.IGNORECASE)


def detect_format(file: TextFile, settings: TopologySettings) -> Format:
    if file.markup == "XML":
        return _xml_format(file)
    if k7.recognises(file):
        return "k7"
    if file.markup == "JSON":
        if not geojson.recognises(file):
            raise _unknown(file, "JSON, but not GeoJSON")
        return "geojson"
    opening = opening_lines(file)
    lines = [text for _, text in opening if not (is_comment(text) or text.isspace())]
    if any(map(_NS2.match, lines)):
        return "ns2"
    if any(map(_EEL.match, lines)):
        return "eel"
    if settings.columns:
        return _table_format(settings.columns)
    if sumo.recognises(file):
        return "sumo"
    is_marked = bool(opening) and bonnmotion.MARK_3D.fullmatch(opening[0][1]) is not None
    is_declared = is_marked or settings.dimensions is not None
    if not is_declared and not bonnmotion.parameters_file(file.path):
        for format in ("one", "tossim", "cooja", "matrix"):
            if FORMATS[format].has_its_rows(file):
                return format
    header = header_of(file, None)
    if not (header and header.line) and (is_declared or _are_waypoints(file, lines)):
        return "bonnmotion"
    if header:
        return _table_format(header.names)
    # A Tcl script may set up much else before it places a node.
    if any(_NS2.match(text) for _, text in file.lines()):
        return "ns2"
    if not lines:
        raise file.error("the file is empty, or has only comments")
    appearance = f"text that begins with {quoted(lines[0])}"
    if lines[1:] and all(len(_NUMBER.findall(text)) > 1 for text in lines[1:5]):
        appearance = (
            f"a table that begins with {quoted(lines[0])}, but no header names x and y, latitude "
            f"and longitude, or a sender and a receiver. Write such a header, or {SET_COLUMNS}"
        )
    raise _unknown(file, appearance)


def _xml_format(file: TextFile) -> Format:
    if _HTML.match(file.opening):
        raise _unknown(file, "a web page (HTML), perhaps saved in place of the file that it shows")
    root = root_tag(file)
    if root not in _XML_ROOTS:
        kind = f": {_OTHER_XML_ROOTS[root]}" if root in _OTHER_XML_ROOTS else ""
        raise _unknown(file, f"XML with the root {quoted(root)}{kind}")
    return _XML_ROOTS[root]


def _table_format(names: Sequence[str]) -> Format:
    roles = roles_in(names)
    has_ends = not roles.isdisjoint(link_table.ENDS)
    has_places = roles >= {"x", "y"} or roles >= {"latitude", "longitude"}
    has_measure = not roles.isdisjoint(link_table.MEASURES)
    is_full_link = roles >= set(link_table.ENDS) and has_measure
    return "links" if is_full_link or (has_ends and not has_places) else "positions"


def _unknown(file: TextFile, appearance: str) -> InputError:
    titles = ", ".join(format.title for format in FORMATS.values())
    return file.error(
        f"this looks like {appearance}. The formats that fadenet reads (see topology.format) "
        f"are: {titles}"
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
