"""The time column of a table: seconds, Unix times, dates or times of day."""

import numpy as np

from fadenet.topology import limits
from fadenet.topology.base import Floats
from fadenet.topology.fields import FieldError
from fadenet.topology.tables.dates import parse_clock_s, parse_date, unix_time_s
from fadenet.topology.tables.table import Row, Table
from fadenet.topology.text import quoted

TIME_ROLES = ("date", "time")
_EARLIEST_UNIX_TIME_S = 1e9  # September 2001
_LATEST_UNIX_TIME_NS = 1e19
_LATE_START_S = 3_600.0
_SPREADSHEET_LEAD_S = 25_569 * 86_400.0  # Spreadsheets count days from 1899-12-30.


class Clock:
    """Reads each row's time. A table with no time column is at time 0 throughout."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._roles = [role for role in TIME_ROLES if role in table.columns]
        self._places = [table.columns[role].place for role in self._roles]
        self._styles: set[str] = set()
        self._zoned: set[bool] = set()
        self._last: tuple[list[str], float] = [], 0.0

    @property
    def is_present(self) -> bool:
        return bool(self._roles)

    def read(self, row: Row) -> float:
        cells = [row[place] for place in self._places]
        if cells != self._last[0]:
            style, value = self._parse(cells, row)
            self._styles.add(style)
            if len(self._styles) > 1:
                raise FieldError(f"the times are a mix of {' and '.join(sorted(self._styles))}")
            self._last = cells, value
        return self._last[1]

    def date_s(self, text: str) -> float | None:
        """The Unix time of a date; None if the text is not one."""
        try:
            moment = parse_date(text, self._table.settings.date_order)
        except FieldError as error:
            raise FieldError(f"the time {error}") from None
        if moment is None:
            return None
        self._zoned.add(moment.tzinfo is not None)
        if len(self._zoned) > 1:
            self._table.file.notice("only some dates have a time zone; took the others as UTC")
        return unix_time_s(moment)

    def trace_times_s(self, values: Floats, zero_s: float | None = None) -> Floats:
        """Calendar times count from `zero_s`, or else from the earliest of them."""
        file, earliest = self._table.file, float(values.min())
        is_unix = self._styles == {"numbers"} and earliest >= _EARLIEST_UNIX_TIME_S
        unit = self._table.columns[self._roles[-1]].unit if self._roles else "s"
        if is_unix and unit == "days":
            values, earliest = values - _SPREADSHEET_LEAD_S, earliest - _SPREADSHEET_LEAD_S
        elif is_unix:
            thousands = int(np.log10(earliest / _EARLIEST_UNIX_TIME_S) // 3)
            values, earliest = values / 1_000**thousands, earliest / 1_000**thousands
            file.notice(f"read the times as Unix times in {('s', 'ms', 'µs', 'ns')[thousands]}")
        if zero_s is not None and (is_unix or self._styles == {"dates"}):
            values = values - zero_s
        elif is_unix or self._styles & {"dates", "times of day"}:
            file.notice("time 0 is the time of the earliest row")
            values = values - earliest
        elif earliest > _LATE_START_S and unit is None:
            file.notice(
                f"took the times as seconds, so that nothing changes before {earliest:,g} s; set "
                'topology.start_s, or call the column "time_ms" or, for a spreadsheet\'s dates, '
                '"time_days" in topology.columns'
            )
        if np.abs(values).max() > limits.MAX_MAGNITUDE:
            raise file.error(f"the times pass the limit of {limits.MAX_MAGNITUDE:g} s")
        return values

    def _parse(self, cells: list[str], row: Row) -> tuple[str, float]:
        for text in (" ".join(cells), cells[-1]):
            if (date_s := self.date_s(text)) is not None:
                return "dates", date_s
        role = self._roles[-1]
        if (clock_s := parse_clock_s(cells[-1])) is not None and len(cells) == 1:
            return "times of day", clock_s
        value = self._table.number(row, role, _LATEST_UNIX_TIME_NS)
        column = self._table.columns[role]
        if role == "date" and column.unit is None and value < _EARLIEST_UNIX_TIME_S:
            raise FieldError(
                f"column {column.label} has {quoted(cells[-1])}, which is not a date; write "
                'dates as 2024-01-31 12:00:00, or call the column "time_s" or "time_days" in '
                "topology.columns"
            )
        return "numbers", value
