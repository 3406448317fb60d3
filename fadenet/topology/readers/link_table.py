"""Link tables: a gain, a loss or an RSSI for each directed pair, perhaps over time."""

import math

import numpy as np

from fadenet.topology.base import Floats
from fadenet.topology.fields import Blame, NodeIndex, RowBuffer, linear_gain
from fadenet.topology.links import LinkChanges, group_numbers
from fadenet.topology.settings import TopologySettings
from fadenet.topology.tables.columns import meaning_of
from fadenet.topology.tables.header import Header, header_of, roles_in
from fadenet.topology.tables.table import SET_COLUMNS, Cells, Table
from fadenet.topology.tables.times import TIME_ROLES, TimeColumn
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.trace import Trace

ENDS = ("sender", "receiver")
MEASURES = ("gain", "loss", "rssi")
NO_TX_POWER = "no transmit power is given; took 0 dBm (set topology.tx_power_dbm)"
_NO_SIGNAL = {"gain": "-inf", "rssi": "-inf", "loss": "inf"}


def read(file: TextFile, settings: TopologySettings) -> Trace:
    header = header_of(file, settings.columns)
    if header is None:
        raise file.error("found no rows of links")
    measure = _measure(file, header)
    reads_power = measure == "rssi" and settings.tx_power_dbm is None
    roles = [*ENDS, measure, *TIME_ROLES, *(["tx_power"] if reads_power else [])]
    table = Table(file, settings, header, roles)
    table.report_title()
    table.report_unused_columns()
    if reads_power and "tx_power" not in table.columns:
        file.notice(NO_TX_POWER)
    if measure != "rssi" and settings.tx_power_dbm is not None:
        file.notice(f"topology.tx_power_dbm has no effect on a table that gives the {measure}")
    time_column = TimeColumn(table)
    ids, rows = _read_rows(table, measure, time_column)
    times_s = time_column.trace_times_s(rows[:, 0], group_numbers(rows[:, 1], rows[:, 2]))
    rows[:, 0] = np.where(times_s == times_s.min(), np.minimum(times_s, 0.0), times_s)
    return Trace(ids, links=LinkChanges.of(_mirrored(_averaged(rows), len(ids))))


def tx_power_dbm(file: TextFile, settings: TopologySettings) -> float:
    """What to subtract from an RSSI, where the file does not say."""
    if settings.tx_power_dbm is None:
        file.notice(NO_TX_POWER)
    return settings.tx_power_dbm or 0.0


def _measure(file: TextFile, header: Header) -> str:
    line = header.line or header.first_row_line
    found = {
        meaning.role: name
        for name in header.names
        if (meaning := meaning_of(name)) and meaning.role in MEASURES
    }
    if len(found) > 1 and found.get("loss", "").casefold() == "loss":
        del found["loss"]  # Beside a signal level, a bare "loss" counts packets.
    if not found or not roles_in(header.names) >= set(ENDS):
        raise file.error(
            "a link table needs a sender, a receiver and one of gain_db, loss_db and rssi_dbm; "
            f'{SET_COLUMNS}, as in ["src", "dst", "gain_db"]',
            line,
        )
    if len(found) > 1:
        raise file.error(
            f"the columns {' and '.join(map(quoted, found.values()))} may each give the gain; "
            f'{SET_COLUMNS}, with "" for one to ignore',
            line,
        )
    return next(iter(found))


def _read_rows(table: Table, measure: str, time_column: TimeColumn) -> tuple[list[str], Floats]:
    index = NodeIndex(table.settings)
    missing = "RSSI, or one of 0," if measure == "rssi" else measure
    records = RowBuffer(4)  # time, sender, receiver, linear gain
    for line, row in table.rows():
        with Blame(table.file, line):
            sender, receiver = index[table.text(row, "sender")], index[table.text(row, "receiver")]
            if sender == receiver:
                table.file.notice("skipped links from a node to itself", line)
                continue
            gain = _gain(table, row, measure)
            records.add((time_column.read(row), sender, receiver, gain))
        if math.isnan(gain):
            table.file.notice(
                f"took a missing {missing} as no link, unless another sample has one", line
            )
    if not records:
        raise table.file.error("the table has no row that links two nodes")
    return index.ids, records.table()


def _gain(table: Table, row: Cells, measure: str) -> float:
    """Linear; NaN for a missing value."""
    if table.text(row, measure).lower() == _NO_SIGNAL[measure]:
        return 0.0
    level_db = table.optional_number(row, measure)
    if level_db is None or (measure == "rssi" and level_db == 0):
        return math.nan
    if "tx_power" in table.columns:
        level_db -= table.number(row, "tx_power")
    elif measure == "rssi":
        level_db -= table.settings.tx_power_dbm or 0.0
    return linear_gain(-level_db if measure == "loss" else level_db)


def _averaged(samples: Floats) -> Floats:
    """One row for each link and time: the mean, in linear power, of the values given."""
    groups, gains = group_numbers(*samples[:, :3].T), samples[:, 3]
    rows: Floats = samples[np.unique(groups, return_index=True)[1]]
    counts = np.bincount(groups, np.isfinite(gains))
    rows[:, 3] = np.bincount(groups, np.nan_to_num(gains)) / np.maximum(counts, 1.0)
    return rows


def _mirrored(rows: Floats, node_count: int) -> Floats:
    senders, receivers = rows[:, 1:3].astype(np.int64).T
    one_way = ~np.isin(receivers * node_count + senders, senders * node_count + receivers)
    return np.concatenate([rows, rows[one_way][:, [0, 2, 1, 3]]])
