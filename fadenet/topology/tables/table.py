"""A table's columns by role, and its rows."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from fadenet.topology import limits
from fadenet.topology.base import some_ids
from fadenet.topology.fields import FieldError
from fadenet.topology.settings import TopologySettings
from fadenet.topology.tables.columns import UNITS, meaning_of, unit_in
from fadenet.topology.tables.header import Header
from fadenet.topology.tables.numbers import decimal_marks_shown, parse_quantity
from fadenet.topology.tables.rows import NO_VALUE, RULE, Row, rows_of
from fadenet.topology.tables.splitting import SPACES, is_comment
from fadenet.topology.text import TextFile, quoted

Cells = list[str]

SET_COLUMNS = "name the columns in topology.columns"
_MAY_REACH_THOUSANDS = ("x", "y", "z", "time")
_DATE_OR_CLOCK = re.compile(r"[:/]|\d-|\..*\.|[a-z]{3}\W+\d", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    place: int
    label: str
    unit: str | None = None
    scale: float = 1.0


class Table:
    """`roles` are those that the reader uses; other columns are ignored.

    `read_as` names the columns anew, for a format whose own names say something else.
    """

    def __init__(
        self,
        file: TextFile,
        settings: TopologySettings,
        header: Header,
        roles: Collection[str],
        read_as: Sequence[str] | None = None,
    ) -> None:
        self.file, self.settings, self.header = file, settings, header
        self._meanings = list(map(meaning_of, read_as or header.names))
        self._first_row_line = header.first_row_line
        self.columns = {role: column for role in roles if (column := self._column_for(role))}
        self._take_row_of_units()
        self._decimal_mark = settings.decimal_mark or self._find_decimal_mark()

    def rows(self) -> Iterator[Row]:
        """Each row has a cell for every column."""
        width = len(self.header.names)
        is_ragged_allowed = self.header.delimiter != SPACES
        for line, cells in self._cells():
            if len(cells) > width or (len(cells) < width and not is_ragged_allowed):
                raise self.file.error(self._wrong_width(len(cells)), line)
            yield line, cells if len(cells) == width else cells + [""] * (width - len(cells))

    def text(self, row: Cells, role: str) -> str:
        """Empty where the table has no such column."""
        return row[self.columns[role].place] if role in self.columns else ""

    def number(self, row: Cells, role: str, bound: float = limits.MAX_MAGNITUDE) -> float:
        """In metres, seconds, degrees or decibels."""
        column = self.columns[role]
        cell = row[column.place]
        try:
            if "_" in cell or ("." in cell and self._decimal_mark == ","):
                raise ValueError
            value = float(cell.replace(self._decimal_mark, ".")) * column.scale
        except ValueError:
            value = self._quantity(cell, role)
        if not abs(value) <= bound:
            raise FieldError(
                f"column {column.label} should be a number within ±{bound:g}, not {quoted(cell)}"
            )
        return value

    def optional_number(
        self, row: Cells, role: str, bound: float = limits.MAX_MAGNITUDE
    ) -> float | None:
        return None if self.text(row, role).lower() in NO_VALUE else self.number(row, role, bound)

    def report_title(self, apart_from_line: int | None = None) -> None:
        for line, text in self.file.lines():
            if line >= (self.header.line or self.header.first_row_line):
                break
            is_markup = is_comment(text) or RULE.fullmatch(text) or text.startswith("sep=")
            if not is_markup and line != apart_from_line:
                self.file.notice("skipped the text above the table", line)

    def report_unused_columns(self, apart_from: Collection[str] = ()) -> None:
        used = {column.place for column in self.columns.values()}
        unused = [
            self.label(place)
            for place, name in enumerate(self.header.names)
            if place not in used and name not in apart_from and (name or self.header.line)
        ]
        if unused:
            self.file.notice(f"ignored the columns {some_ids(unused)}")

    def label(self, place: int) -> str:
        name = self.header.names[place]
        return quoted(name) if name else str(place + 1)

    def _column_for(self, role: str) -> Column | None:
        found = sorted(
            (meaning.rank, place, meaning.unit)
            for place, meaning in enumerate(self._meanings)
            if meaning and meaning.role == role
        )
        if not found:
            return None
        (rank, place, unit), *others = found
        if others and others[0][0] == rank:
            raise self.file.error(
                f"the columns {self.label(place)} and {self.label(others[0][1])} may both be the "
                f'{role}; {SET_COLUMNS}, with "" for one to ignore',
                self.header.line,
            )
        return self._with_unit(Column(place, self.label(place)), role, unit)

    def _with_unit(self, column: Column, role: str, unit: str | None) -> Column:
        is_date_pattern = role in ("date", "time") and re.search("yy|hh|iso", unit or "")
        if unit is None or not UNITS.get(role) or is_date_pattern:
            return column
        if unit not in UNITS[role]:
            raise self.file.error(
                f"column {column.label} has the unknown unit {quoted(unit)}; {SET_COLUMNS}, with "
                f"a unit out of {', '.join(UNITS[role])}",
                self.header.line,
            )
        return replace(column, unit=unit, scale=UNITS[role][unit])

    def _take_row_of_units(self) -> None:
        line, cells = next(self._cells(), (0, []))
        units = {
            role: unit_in(cells[column.place]) if column.place < len(cells) else None
            for role, column in self.columns.items()
            if UNITS.get(role)
        }
        has_digits = any(character.isdigit() for cell in cells for character in cell)
        if not has_digits and any(unit in UNITS[role] for role, unit in units.items()):
            self._first_row_line = line + 1
            for role, unit in units.items():
                self.columns[role] = self._with_unit(self.columns[role], role, unit)

    def _cells(self) -> Iterator[Row]:
        names, lines = self.header.names, self.file.lines(self._first_row_line)
        for line, cells in rows_of(lines, self.header.delimiter, self.file):
            # Joined files repeat their header.
            if cells[0] != names[0] or " ".join(cells) != " ".join(names):
                yield line, cells

    def _find_decimal_mark(self) -> str:
        """The first cell that can be read only one way decides for the whole file."""
        places = {self.columns[role].place: role for role in self.columns if role in UNITS}
        doubtful: dict[str, tuple[int, str]] = {}
        for line, cells in self._cells():
            for place, role in places.items():
                cell = cells[place] if place < len(cells) else ""
                if ("." not in cell and "," not in cell) or _is_no_quantity(cell, role):
                    continue
                for mark in decimal_marks_shown(cell, role in _MAY_REACH_THOUSANDS):
                    return mark
                doubtful.setdefault("," if "," in cell else ".", (line, cell))
        mark = "," if "," in doubtful else "."
        if doubtful and (mark == "," or self.header.delimiter == ";"):
            line, cell = doubtful[mark]
            doubt = f"the {mark!r} in {quoted(cell)} may mark decimals or thousands"
            if len(doubtful) > 1 or self.header.delimiter == ",":
                raise self.file.error(f'{doubt}; set topology.decimal_mark to "," or "."', line)
            self.file.notice(f"{doubt}; took decimals (topology.decimal_mark settles it)")
        return mark

    def _quantity(self, cell: str, role: str) -> float:
        column = self.columns[role]
        try:
            value, scale, is_grouped = parse_quantity(cell, role, self._decimal_mark)
        except FieldError as error:
            raise FieldError(f"column {column.label} {error}") from None
        if is_grouped and not self.settings.decimal_mark:
            self.file.notice(
                f"took {self._decimal_mark!r} as the decimal mark, and the other mark as "
                "separating thousands (topology.decimal_mark settles it)"
            )
        return value * (scale or column.scale)

    def _wrong_width(self, count: int) -> str:
        width = len(self.header.names)
        problem = f"this row has {count} cells, but the table has {width} columns"
        if self.header.delimiter == "," and count > width:
            return f"{problem}; decimal commas need quotes, or semicolons between the cells"
        return f"{problem}; mend the row, or {SET_COLUMNS}"


def _is_no_quantity(cell: str, role: str) -> bool:
    """Dates and lists of channels have dots and commas that say nothing of decimals."""
    return role == "channel" or (role in ("date", "time") and bool(_DATE_OR_CLOCK.search(cell)))
