"""Finds a square of numbers, with or without ids along its top and down its side."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from fadenet.topology import limits
from fadenet.topology.base import Floats
from fadenet.topology.fields import number, numbers_in
from fadenet.topology.tables.columns import UNITS, unit_in
from fadenet.topology.tables.header import opening_lines
from fadenet.topology.tables.rows import NO_VALUE, SUMMARY, Row, rows_of
from fadenet.topology.tables.splitting import DELIMITERS, SPACES
from fadenet.topology.text import TextFile

_MOST_TITLE_LINES = 20
_NO_LINK = NO_VALUE | {"inf", "-inf", "x"}
_UNIT = re.compile(r" ?dBm?$", re.IGNORECASE)


@dataclass(frozen=True)
class Square:
    size: int
    rows: list[Row]
    """Without their ids. Where the file is wrong there are too few, or too many."""
    top: list[str] | None = None
    side: list[str] | None = None
    corner: str = ""
    caption: str = ""
    """The titles and comments above it, and any unit in its cells."""
    ignored: tuple[str, ...] = ()
    """The names of its other columns."""
    delimiter: str = ""
    next_line: int | None = None
    """A line after the rows that is not one of them."""

    @property
    def is_labelled_alike(self) -> bool:
        return _are_alike(self.top or [], (self.side or [])[: self.size])

    def values(self, first_row: int = 0) -> Floats:
        """At most `size` rows of `size` values; NaN where a cell is empty or no number."""
        rows = self.rows[first_row : first_row + self.size]
        values = np.full((len(rows), self.size), math.nan)
        for row, (_, cells) in zip(values, rows, strict=True):
            row[: len(cells)] = numbers_in(cells) or [
                value_of(cell) if _is_value(cell) else math.nan for cell in cells
            ]
        return values


def value_of(cell: str) -> float:
    return math.nan if cell.lower() in _NO_LINK else number(_UNIT.sub("", cell), "each cell")


def squares(file: TextFile) -> list[Square]:
    """Each way to see the start of the file as a square: whole ones first, then by their labels."""
    found: list[Square] = []
    for delimiter in DELIMITERS:
        top, rows, next_line = _rows_of_numbers(file, delimiter)
        filled = [row for row in rows if row[1]]
        if not filled:
            continue
        first = filled[0][1]  # Ids that are numbers, perhaps. A long table repeats its header.
        headed = [(top, filled), (first, [row for row in filled if row[1] != first])]
        layouts = [
            *(square for each in headed for square in _labelled(*each)),
            *_unlabelled(filled),
            # A node that nobody hears leaves an empty row.
            *(_unlabelled(rows) if len(rows) > len(filled) else ()),
            *(square for each in headed for square in _without_other_columns(*each)),
        ]
        units = [unit[0] for cell in filled[-1][1][1:] if (unit := _UNIT.search(cell))]
        opening = opening_lines(file) if layouts else []
        for each in layouts:
            above = [text[:200] for line, text in opening if line < each.rows[0][0]]
            caption = " ".join(above + units[:1])
            found.append(replace(each, caption=caption, delimiter=delimiter, next_line=next_line))
    found.sort(key=lambda square: not square.top or set(square.top) != set(square.side or ()))
    return sorted(found, key=lambda square: len(square.rows) != square.size)


def _labelled(top: list[str], rows: list[Row]) -> Iterator[Square]:
    if not rows:
        return
    side, inner = [cells[0] for _, cells in rows], [(line, cells[1:]) for line, cells in rows]
    width = max(len(cells) for _, cells in inner)
    # The corner may be missing, or be several words between spaces.
    for size in dict.fromkeys([len(top) - 1, width, min(width + 1, len(top) - 1)]):
        if max(width, 2) <= size <= len(top) and _are_ids(top[-size:]) and _are_ids(side[:size]):
            yield Square(size, inner, top[-size:], side, corner=" ".join(top[:-size]))
    if len(top) > width and _are_ids(top) and _are_mostly_values(side):
        yield Square(len(top), rows, top)


def _without_other_columns(top: list[str], rows: list[Row]) -> Iterator[Square]:
    """Remarks, totals, and whatever stands before the ids."""
    columns = list(zip_longest(top, *(cells for _, cells in rows), fillvalue=""))
    first = next((n for n, column in enumerate(columns) if _are_alike(top, column[1:])), 0)
    ids, kept = {node.casefold() for node in columns[first][1:] if node}, [first]
    for place, (name, *cells) in enumerate(columns):
        may_be_node = place > first and not SUMMARY.fullmatch(name) and any(map(_is_number, cells))
        is_node = name.casefold() in ids or (may_be_node and _are_mostly_values(cells))
        kept += [place] if is_node and place != first else []
    if top and kept != list(range(len(columns))):
        names, *narrow = map(list, zip(*(columns[place] for place in kept), strict=True))
        ignored = tuple(each[0] for n, each in enumerate(columns) if n not in kept and any(each))
        rows = [(line, cells) for (line, _), cells in zip(rows, narrow, strict=True)]
        yield from (replace(square, ignored=ignored) for square in _labelled(names, rows))


def _unlabelled(rows: list[Row]) -> Iterator[Square]:
    width = max(len(cells) for _, cells in rows)
    side = [cells[0] if cells else "" for _, cells in rows]
    if _are_mostly_values(side):
        yield Square(width, rows)
        if len(rows) == width + 1 > 3:  # The last column is empty.
            yield Square(width + 1, rows)
    if width > 3 and _are_ids(side[: width - 1]):
        yield Square(width - 1, [(line, cells[1:]) for line, cells in rows], side=side)


def _are_alike(top: list[str], side: Sequence[str]) -> bool:
    """Whether most ids down the side are also along the top."""
    ids = {node.casefold() for node in side}
    return 2 * len(ids & {node.casefold() for node in top if node}) > len(ids) > 1


def _are_ids(cells: list[str]) -> bool:
    """Words or whole numbers, none of them twice."""
    return len(set(cells)) == len(cells) and all(
        cell.isalnum() or not _is_value(cell) for cell in cells
    )


def _rows_of_numbers(file: TextFile, delimiter: str) -> tuple[list[str], list[Row], int | None]:
    """The line above the numbers, enough rows to show a second square, and the line after."""
    top: list[str] = []
    rows: list[Row] = []
    filled = width = titles = 0
    for line, cells in rows_of(file.lines(), delimiter, gaps=True):
        if (filled and top and cells == top) or _are_units(cells):
            continue
        if cells and not any(cells[1:]):  # A title, or no more than an id or a first value.
            is_row = len(cells) > 1 and (filled > 0 or cells[0] in top[1:] or _is_value(cells[0]))
        else:
            is_named = delimiter != SPACES and not set(top[1:]).isdisjoint(filter(None, cells))
            is_row = not cells or _are_mostly_values(cells[1:])
            is_row = is_row or (is_named and any(map(_is_number, cells)))
        if is_row:
            rows.append((line, cells))
            filled, width = filled + bool(cells), max(width, len(cells))
            if filled > 2 * width + 2 or len(rows) > 3 * limits.MAX_COLUMNS:
                break
            continue
        # Above a wider line, `Floor,3` was a title.
        were_titles = width <= 2 < len(cells) and not any(_is_value(c[0]) for _, c in rows if c)
        if (filled and not were_titles) or titles > _MOST_TITLE_LINES:
            return top, rows, line
        top, rows, filled, width, titles = cells, [], 0, 0, titles + 1
    return top, rows, None


def _are_units(cells: list[str]) -> bool:
    units = [unit_in(cell) for cell in cells[:5]]
    is_marked = units[:1] in (["unit"], ["units"]) or not UNITS["gain"].keys().isdisjoint(units[1:])
    return is_marked and set(units[1:]) <= {None, *UNITS["gain"]}


def _is_number(cell: str) -> bool:
    return cell.lower() not in _NO_LINK and _is_value(cell)


def _are_mostly_values(cells: list[str]) -> bool:
    """A mistyped cell should be named, rather than hide that the file is a matrix."""
    return 2 * sum(map(_is_value, cells)) > len(cells)


def _is_value(cell: str) -> bool:
    return cell.lower() in _NO_LINK or numbers_in([_UNIT.sub("", cell)]) is not None
