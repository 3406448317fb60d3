"""Dates and times of day, as loggers and spreadsheets write them."""

import re
from datetime import UTC, datetime, timedelta, timezone

from fadenet.topology.fields import FieldError
from fadenet.topology.text import quoted

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_CLOCK = r"(\d{1,9})[:.-](\d\d?)(?:[:.-](\d\d?(?:[.,]\d{1,12})?))?(?: ?([ap])m)?"
_STAMP = re.compile(
    r"(\d{1,4})([-./ ])(\d\d?|[a-z]{3})\2(\d{1,4})"
    rf"(?:(?:[t_-]|,? +){_CLOCK})? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?"
)
_TIME_OF_DAY = re.compile(_CLOCK)


def parse_date(text: str, date_order: str | None) -> datetime | None:
    """None if the text is not shaped like a date. It has a zone only if the text gives one."""
    stamp = _STAMP.fullmatch(text.casefold())
    if stamp is None:
        return None
    first, separator, middle, last, *clock, zone = stamp.groups(default="")
    try:
        day = datetime(*_year_month_day(first, separator, middle, last, date_order))
        moment = day + timedelta(seconds=_seconds(*clock) if clock[0] else 0.0)
        if moment.date() != day.date() and clock[0] != "24":
            raise ValueError("no such hour")
        return moment.replace(tzinfo=_zone(zone))
    except FieldError:
        raise
    except (ValueError, OverflowError):
        raise FieldError(f"has {quoted(text)}, which is not a possible date") from None


def parse_clock_s(text: str) -> float | None:
    """Seconds in `h:mm:ss` or `h:mm`; None for any other text."""
    clock = _TIME_OF_DAY.fullmatch(text.casefold()) if ":" in text else None
    try:
        return _seconds(*clock.groups(default="")) if clock else None
    except ValueError:
        return None


def unix_time_s(moment: datetime) -> float:
    """A time with no zone counts as UTC, so that no result depends on the machine's zone."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _year_month_day(
    first: str, separator: str, middle: str, last: str, date_order: str | None
) -> tuple[int, int, int]:
    month = int(middle) if middle.isdecimal() else _MONTHS.index(middle) + 1
    if len(first) == 4:
        return int(first), month, int(last)
    year = int(last) + (2_000 if len(last) <= 2 else 0)
    if not middle.isdecimal():
        return year, month, int(first)
    if date_order is None and (separator != "." or len(last) != 4):
        raise FieldError(
            f"has the date {separator.join((first, middle, last))}, in which the day or the month "
            'may come first; set topology.date_order to "dmy" or "mdy"'
        )
    return (year, int(first), month) if date_order == "mdy" else (year, month, int(first))


def _seconds(hours: str, minutes: str, seconds: str, half_of_day: str) -> float:
    hour = int(hours) % 12 + 12 * (half_of_day == "p") if half_of_day else int(hours)
    second = float(seconds.replace(",", ".") or 0)
    if int(minutes) >= 60 or second >= 61:
        raise ValueError("no such time")
    return 3_600 * hour + 60 * int(minutes) + second


def _zone(text: str) -> timezone | None:
    if not text.startswith(("+", "-")):
        return UTC if text else None
    offset = timedelta(hours=int(text[1:3]), minutes=int(text[3:].lstrip(":") or 0))
    return timezone(-offset if text[0] == "-" else offset)
