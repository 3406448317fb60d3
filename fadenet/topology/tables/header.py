"""Finds a table's delimiter and header, below any title, or does without a header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from fadenet.topology.fields import FieldError
from fadenet.topology.tables.columns import meaning_of
from fadenet.topology.tables.rows import rows_of
from fadenet.topology.tables.splitting import DELIMITERS, SPACES, is_comment, split_names
from fadenet.topology.text import Line, TextFile

_LINES_SEARCHED = 200
_ROWS_TRIED = 20
_LONGEST_LINE_SEARCHED = 20_000
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_KEY_PAIRS = ({"x", "y"}, {"latitude", "longitude"}, {"sender", "receiver"})
_MEASURES = {"x", "y", "latitude", "longitude", "gain", "loss", "rssi"}
_USUAL_NAMES = {2: ["x", "y"], 3: ["id", "x", "y"], 4: ["id", "x", "y", "z"]}


@dataclass(frozen=True)
class Header:
    delimiter: str
    names: Sequence[str]
    line: int | None
    """None where the file has no header, and the names are assumed or the user's."""
    first_row_line: int


def header_of(file: TextFile, columns: Sequence[str] | None, after_line: int = 0) -> Header | None:
    """By the user's names, else the file's own, else the usual ones. None if this is no table."""
    lines = opening_lines(file, after_line)
    if columns:
        return _impose_header(file, lines, columns)
    return find_header(lines) or _assume_header(lines)


def opening_lines(file: TextFile, after_line: int = 0) -> list[Line]:
    lines = islice(file.lines(after_line + 1), _LINES_SEARCHED)
    return [(line, text[:_LONGEST_LINE_SEARCHED]) for line, text in lines]


def find_header(lines: Sequence[Line]) -> Header | None:
    """Of the lines that name coordinates or link ends, the one that the rows below fit best."""
    best, best_fit = None, -1
    for place, (line, text) in enumerate(lines):
        if best and _fitting_rows([(line, text)], best.names, best.delimiter):
            break
        for delimiter in DELIMITERS:
            names = _header_names(text, delimiter)
            if names:
                fit = _fitting_rows(lines[place + 1 :], names, delimiter)
                if fit > best_fit and (fit or not is_comment(text)):
                    best, best_fit = Header(delimiter, names, line, line + 1), fit
    return best


def _impose_header(file: TextFile, lines: Sequence[Line], names: Sequence[str]) -> Header:
    """The user's names for the columns. The rows begin at the first line with a number."""
    delimiter = max(DELIMITERS, key=lambda each: _fitting_rows(lines, names, each, len(lines)))
    measures = _measure_places(names)
    for line, cells in rows_of(lines, delimiter):
        if any(_NUMBER.match(cells[place]) for place in measures if place < len(cells)):
            return Header(delimiter, names, None, line)
    raise file.error(
        "no row has numbers where topology.columns names x and y, latitude and longitude, "
        "or gain_db, loss_db or rssi_dbm"
    )


def _assume_header(lines: Sequence[Line]) -> Header | None:
    """For rows of numbers alone, each after an id. The names are empty unless they are usual."""

    def numeric_rows(delimiter: str) -> list[list[str]]:
        return [cells for _, cells in rows_of(lines, delimiter) if _is_numeric_row(cells)]

    # In `1 21,5` a comma leaves one number too, but also a space inside the id.
    delimiter = max(
        DELIMITERS,
        key=lambda each: (len(rows := numeric_rows(each)), sum(" " not in row[0] for row in rows)),
    )
    rows = numeric_rows(delimiter)
    if not rows:
        return None
    widths = [len(cells) for cells in rows]
    width = max(widths, key=widths.count)
    first_row_line = next(
        line
        for line, cells in rows_of(lines, delimiter)
        if _is_numeric_row(cells) or len(list(filter(_NUMBER.match, cells))) >= 2
    )
    if 2 * len(rows) < sum(line >= first_row_line for line, _ in rows_of(lines, delimiter)):
        return None  # Other text that has a few numbers in it.
    names = _USUAL_NAMES.get(width, [""] * width)
    above = [row for row in rows_of(lines, delimiter) if row[0] < first_row_line]
    if above and _contradicts(above[-1][1], names):
        return Header(delimiter, above[-1][1], above[-1][0], first_row_line)
    return Header(delimiter, names, None, first_row_line)


def _contradicts(written: Sequence[str], assumed: Sequence[str]) -> bool:
    """Whether a header that is only partly known shows the usual order to be wrong."""
    return len(written) == len(assumed) and any(
        meaning and (meaning.role != name or meaning.unit not in (None, "m"))
        for meaning, name in zip(map(meaning_of, written), assumed, strict=True)
    )


def roles_in(names: Sequence[str]) -> set[str]:
    return {meaning.role for meaning in map(meaning_of, names) if meaning}


def _header_names(text: str, delimiter: str) -> list[str]:
    try:
        names = split_names(text, delimiter)
    except FieldError:
        return []
    worded = [name for name in names if name[:1] and not name[0].isdigit()]
    if not any(pair <= roles_in(worded) for pair in _KEY_PAIRS):
        return []
    is_prose = delimiter == SPACES and is_comment(text) and not all(map(meaning_of, names))
    return [] if is_prose else names


def _fitting_rows(
    lines: Sequence[Line], names: Sequence[str], delimiter: str, tried: int = _ROWS_TRIED
) -> int:
    measures = _measure_places(names)
    return sum(
        (len(cells) == len(names) or (delimiter != SPACES and len(cells) < len(names)))
        and all(place < len(cells) and _NUMBER.match(cells[place]) for place in measures)
        for _, cells in islice(rows_of(lines, delimiter), tried if measures else 0)
    )


def _measure_places(names: Sequence[str]) -> list[int]:
    meanings = enumerate(map(meaning_of, names))
    return [place for place, meaning in meanings if meaning and meaning.role in _MEASURES]


def _is_numeric_row(cells: list[str]) -> bool:
    numbers = cells if len(cells) == 2 else cells[1:]
    return len(cells) >= 2 and all(map(_NUMBER.fullmatch, numbers))
