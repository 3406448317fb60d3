"""K7 connectivity traces (6TiSCH, Mercator): a line of JSON, then a table of directed links."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from fadenet.topology import limits
from fadenet.topology.base import Floats
from fadenet.topology.fields import Blame, FieldError, NodeIndex, RowBuffer, linear_gain, number
from fadenet.topology.json_text import json_values
from fadenet.topology.links import LinkChanges, group_numbers
from fadenet.topology.motion import Integers
from fadenet.topology.readers.channels import (
    CHANNEL,
    EVERY_CHANNEL,
    RECEIVER,
    SENDER,
    TIME,
    on_one_channel,
)
from fadenet.topology.readers.link_table import ENDS, NO_TX_POWER
from fadenet.topology.settings import TopologySettings
from fadenet.topology.tables.header import header_of, roles_in
from fadenet.topology.tables.rows import NO_VALUE
from fadenet.topology.tables.splitting import is_comment
from fadenet.topology.tables.table import SET_COLUMNS, Cells, Table
from fadenet.topology.tables.times import TIME_ROLES, TimeColumn
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.trace import Trace

_MOST_CHANNELS = 256
_DAY_S = 86_400.0
_WHOLE_FLOAT = re.compile(r"\d+[.,]0")


def read(file: TextFile, settings: TopologySettings) -> Trace:
    json_line, metadata = _json_header(file)
    table = _table(file, settings, json_line)
    time_column = TimeColumn(table)
    with Blame(file, json_line):
        tx_power_dbm = _tx_power_dbm(file, settings, metadata)
        listed = _channels(str(metadata.get("channels") or ""))
        start_s = _start_s(time_column, metadata)
    ids, rows = _read_rows(table, time_column, tx_power_dbm)
    rows[:, TIME] = time_column.trace_times_s(rows[:, TIME], _series(rows), start_s)
    rows = rows[np.argsort(rows[:, TIME], kind="stable")]
    if abs(rows[0, TIME]) > _DAY_S:
        file.notice(
            f"the first row is at {rows[0, TIME]:,.0f} s, counted from the header's start_date, "
            "which may be wrong (topology.start_s sets where a run starts)"
        )
    used = on_one_channel(file, rows, settings.k7_channel, listed)
    sweep = rows[: _first_sweep_length(rows), TIME]
    np.minimum(sweep, 0.0, out=sweep)
    return Trace(ids, links=LinkChanges.of(rows[used])).in_numeric_order()


def recognises(file: TextFile) -> bool:
    """Unlike JSON proper, it goes on after its first object with something that is not JSON."""
    lines = [text for text in file.opening.splitlines() if text.strip() and not is_comment(text)]
    place = next((place for place, text in enumerate(lines[:5]) if _is_json_header(text)), None)
    if place is None:
        return False
    first, *below = lines[place : place + 3]
    names_columns = any("rssi" in text.lower() and ":" not in text for text in below)
    is_closed = first.rstrip(',;"\t ').endswith("}") and '"Feature' not in first
    return names_columns or (is_closed and any(text.lstrip()[0].isalnum() for text in below[:1]))


def _is_json_header(text: str) -> bool:
    return re.match(r'\s*"?\{\s*["}]', text) is not None


def _json_header(file: TextFile) -> tuple[int, dict[str, Any]]:
    line, text = next((each for each in file.lines() if _is_json_header(each[1])), (1, ""))
    if len(text) > limits.MIB:
        raise file.error("the JSON header is longer than the limit of 1 MB", line)
    text = text.strip().rstrip(",;\t")
    if text.startswith('"'):  # A spreadsheet has saved the line as cells.
        text = re.sub(r'"(")?', r"\1", text)
    try:
        with Blame(file, line):
            (metadata,) = json_values(text)
    except ValueError as error:
        raise file.error(f"a K7 file begins with one line of JSON ({error})", line) from None
    if not isinstance(metadata, dict):
        raise file.error("a K7 file begins with a JSON object", line)
    return line, {key.casefold(): value for key, value in metadata.items()}


def _table(file: TextFile, settings: TopologySettings, json_line: int) -> Table:
    header = header_of(file, settings.columns, after_line=json_line)
    roles = roles_in(header.names) if header else set()
    if header is None or not roles >= {*ENDS, "rssi"} or roles.isdisjoint(TIME_ROLES):
        raise file.error(
            "after its JSON, a K7 file has the columns datetime, src, dst, channel, mean_rssi and "
            f"pdr; add this header, or {SET_COLUMNS}",
            json_line + 1,
        )
    table = Table(file, settings, header, [*ENDS, *TIME_ROLES, "channel", "rssi", "pdr"])
    table.report_title(apart_from_line=json_line)
    table.report_unused_columns(apart_from={"tx_count", "transaction_id"})
    return table


def _tx_power_dbm(file: TextFile, settings: TopologySettings, metadata: dict[str, Any]) -> float:
    if settings.tx_power_dbm is not None:
        return settings.tx_power_dbm
    given = metadata.get("txpower", metadata.get("tx_power"))
    if given is None:
        file.notice(NO_TX_POWER)
        return 0.0
    return number(str(given), "txpower (or else topology.tx_power_dbm)", limits.MAX_GAIN_DB)


def _start_s(time_column: TimeColumn, metadata: dict[str, Any]) -> float | None:
    given = metadata.get("start_date")
    start_s = time_column.date_s(str(given).strip()) if given else None
    if given and start_s is None:
        raise FieldError(f"start_date should be a date, not {quoted(str(given))}")
    return start_s


def _channels(text: str) -> list[float]:
    """`11`, `11.0`, or a list such as `[11;12]`; none for an empty cell."""
    if text.startswith("["):
        words = re.split(r"[,; ]+", text.strip("[] "), maxsplit=_MOST_CHANNELS)
        if len(words) > _MOST_CHANNELS:
            raise FieldError(f"more than the limit of {_MOST_CHANNELS} channels")
        return [number(word.strip("'"), "a channel") for word in words if word]
    return [] if text.lower() in NO_VALUE else [number(text, "the channel")]


def _read_rows(
    table: Table, time_column: TimeColumn, tx_power_dbm: float
) -> tuple[list[str], Floats]:
    index, records = NodeIndex(table.settings), RowBuffer(5)
    channels_in = lru_cache(_MOST_CHANNELS)(_channels)
    for line, row in table.rows():
        sender, receiver = _id(table.text(row, "sender")), _id(table.text(row, "receiver"))
        if not sender or not receiver or sender == receiver:
            table.file.notice("skipped self-links and rows with no src or dst", line)
            continue
        with Blame(table.file, line):
            link = time_column.read(row), index[sender], index[receiver]
            gain = _gain(table, row, tx_power_dbm)
            for channel in channels_in(table.text(row, "channel")) or [EVERY_CHANNEL]:
                records.add((*link, gain, channel))
    if not records:
        raise table.file.error("the trace has no row that links two nodes")
    return index.ids, records.table()


def _id(cell: str) -> str:
    """pandas writes 3 as 3.0 in a column that has gaps."""
    if cell.isdecimal():
        return cell
    return "" if cell.lower() in NO_VALUE else cell[:-2] if _WHOLE_FLOAT.fullmatch(cell) else cell


def _gain(table: Table, row: Cells, tx_power_dbm: float) -> float:
    if table.optional_number(row, "pdr") == 0:
        return 0.0
    rssi_dbm = table.optional_number(row, "rssi")
    return 0.0 if rssi_dbm is None else linear_gain(rssi_dbm - tx_power_dbm)


def _series(rows: Floats) -> Integers:
    """A number for each link on each channel."""
    return group_numbers(*rows[:, [SENDER, RECEIVER, CHANNEL]].T)


def _first_sweep_length(rows: Floats) -> int:
    is_repeat = np.ones(len(rows) + 1, dtype=bool)
    is_repeat[np.unique(_series(rows), return_index=True)[1]] = False
    return int(is_repeat.argmax())
