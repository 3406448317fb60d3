"""The time column of a table: seconds, Unix times, dates or times of day."""

from functools import cached_property

import numpy as np

from fadenet.topology import limits
from fadenet.topology.base import Floats
from fadenet.topology.fields import FieldError
from fadenet.topology.motion import Integers
from fadenet.topology.tables import dates
from fadenet.topology.tables.rollover import DAY_S, days_of
from fadenet.topology.tables.table import Cells, Table
from fadenet.topology.text import quoted

TIME_ROLES = ("date", "time")
_EARLIEST_UNIX_TIME_S = 1e9  # September 2001
_LATEST_UNIX_TIME_NS = 1e19
_LATE_START_S = 3_600.0
_SPREADSHEET_LEAD_S = 25_569 * DAY_S  # Spreadsheets count days from 1899-12-30.
_SPREADSHEET_DAYS = 20_000, 80_000  # 1954 to 2119


class TimeColumn:
    """Reads each row's time. A table with no time column is at time 0 throughout."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._roles = [role for role in TIME_ROLES if role in table.columns]
        self.is_present = bool(self._roles)
        self._places = [table.columns[role].place for role in self._roles]
        self._styles: set[str] = set()
        self._zoned: set[bool] = set()
        self._last: tuple[list[str], float] = [], 0.0

    def read(self, row: Cells) -> float:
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
            try:
                moment = dates.parse_date(text, self._table.settings.date_order)
            except dates.UnknownDateOrderError:
                shown = dates.date_order_shown(text)
                moment = dates.parse_date(text, self._date_order or (shown[0] if shown else None))
        except FieldError as error:
            raise FieldError(f"the time {error}") from None
        if moment is None:
            return None
        self._zoned.add(moment.tzinfo is not None)
        if len(self._zoned) > 1:
            self._table.file.notice("only some dates have a time zone; took the others as UTC")
        return dates.unix_time_s(moment)

    def trace_times_s(
        self, values: Floats, series: Integers, zero_s: float | None = None
    ) -> Floats:
        """Calendar times count from `zero_s`, or else from the earliest of them.

        `series` numbers the node or link of each row.
        """
        if self._styles == {"times of day"} and values.max() < DAY_S:
            values = self._across_midnight(values, series)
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
            values = (values - earliest).round(6)  # Unix times carry no more digits.
        elif earliest > _LATE_START_S and unit is None:
            file.notice(
                f"took the times as seconds, so that nothing changes before {earliest:,g} s; set "
                'topology.start_s, or call the column "time_ms" or, for a spreadsheet\'s dates, '
                '"time_days" in topology.columns'
            )
        if np.abs(values).max() > limits.MAX_MAGNITUDE:
            raise file.error(f"the times pass the limit of {limits.MAX_MAGNITUDE:g} s")
        return values

    @cached_property
    def _date_order(self) -> str | None:
        """The first date that can be read only one way decides for the whole table."""
        usual = None
        for _, row in self._table.rows():
            for place in self._places:
                order, is_proved = dates.date_order_shown(row[place]) or (usual, False)
                if is_proved:
                    return order
                usual = order
        return usual

    def _across_midnight(self, times_s: Floats, series: Integers) -> Floats:
        days = days_of(times_s, series)
        if np.ptp(days):
            self._table.file.notice("the times of day pass midnight; add dates if they do not")
        elif np.diff(np.sort(times_s)).max(initial=0.0) > DAY_S / 2:
            self._table.file.notice("took all times as of one day; add dates if they pass midnight")
        return times_s + DAY_S * days

    def _parse(self, cells: list[str], row: Cells) -> tuple[str, float]:
        for text in (" ".join(cells), cells[-1]):
            if (date_s := self.date_s(text)) is not None:
                return "dates", date_s
        role, clock_s = self._roles[-1], dates.parse_clock_s(cells[-1])
        if clock_s is not None and len(cells) == 1:
            return "times of day", clock_s
        if clock_s is not None:
            return "dates", self._numbered_date_s(row) + clock_s
        value = self._table.number(row, role, _LATEST_UNIX_TIME_NS)
        if self._table.columns[role].unit is None:
            if role == "date" and value < _EARLIEST_UNIX_TIME_S:
                return "dates", self._numbered_date_s(row)
            if self._time_is_a_share_of_the_day:
                return "dates", self._numbered_date_s(row) + value * DAY_S
        return "numbers", value

    @cached_property
    def _time_is_a_share_of_the_day(self) -> bool:
        """As a spreadsheet keeps a time, beside a date that it keeps as a count of days."""
        table, (first, last) = self._table, _SPREADSHEET_DAYS
        try:
            return len(self._roles) == 2 and all(
                first <= table.number(row, "date") <= last and 0 <= table.number(row, "time") < 1
                for _, row in table.rows()
            )
        except FieldError:
            return False

    def _numbered_date_s(self, row: Cells) -> float:
        table, (first, last) = self._table, _SPREADSHEET_DAYS
        days = table.number(row, "date") / table.columns["date"].scale
        if not first <= days <= last:
            raise FieldError(
                f"column {table.columns['date'].label} has {quoted(table.text(row, 'date'))}, "
                "which is not a date; write dates as 2024-01-31 12:00:00, or call the column "
                '"time_s" or "time_days" in topology.columns'
            )
        table.file.notice("read the dates as a spreadsheet's count of days")
        return round(days * DAY_S - _SPREADSHEET_LEAD_S, 4)
