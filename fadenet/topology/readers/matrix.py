"""Matrices of gain, loss or RSSI: one row and one column for each node."""

import re
from dataclasses import replace

import numpy as np

from fadenet.topology import limits
from fadenet.topology.base import Floats, some_ids
from fadenet.topology.fields import Blame, NodeIndex
from fadenet.topology.links import LinkChanges
from fadenet.topology.motion import Integers
from fadenet.topology.readers.link_table import ENDS, tx_power_dbm
from fadenet.topology.settings import TopologySettings
from fadenet.topology.tables.columns import meaning_of
from fadenet.topology.tables.header import find_header, opening_lines, roles_in
from fadenet.topology.tables.rows import rows_of
from fadenet.topology.tables.splitting import SPACES
from fadenet.topology.tables.square import Square, squares, value_of
from fadenet.topology.text import TextFile, quoted
from fadenet.topology.trace import Trace

_WIDEST_POSITION_TABLE = 4
_WORD = re.compile(r"[^\W\d_]{2,}")
_NUMBERS = re.compile(r"[-+\d.,e ]+")
_DEFAULT_LABEL = re.compile(r"(V|X|Var|Column)\d+", re.IGNORECASE)
_TABLE_ROLES = ({"x", "y"}, {"latitude", "longitude"}, {"gain"}, {"loss"}, {"rssi"})


def recognises(file: TextFile) -> bool:
    """Under the header of a position or link table, only nodes called x and y make a matrix."""
    matrices = list(filter(_is_matrix, squares(file)))
    header = find_header(opening_lines(file)) if matrices else None
    if header and any(roles <= roles_in(header.names) for roles in _TABLE_ROLES):
        matrices = [each for each in matrices if set(each.top or ()) <= set(header.names)]
        return any(each.is_labelled_alike for each in matrices)
    return bool(matrices)


def read(file: TextFile, settings: TopologySettings) -> Trace:
    square = _with_one_set_of_ids(file, _find(file))
    ids, rows = _ids(file, settings, square)
    for place, (line, cells) in zip(rows, square.rows, strict=True):
        with Blame(file, line):
            diagonal = np.nan_to_num(list(map(value_of, cells))[place : place + 1])
        if square.delimiter == SPACES and len(cells) < square.size and diagonal.any():
            raise file.error("spaces cannot show which cell is empty; write - in it", line)
    values = square.values()
    values[rows[:, None] == np.arange(square.size)] = np.nan
    if (values == 0).any():
        file.notice("took 0 as no link")
    row, column = np.nonzero(np.nan_to_num(values))
    gains_db = _gains_db(file, settings, square, values[row, column])
    if (gains_db > limits.MAX_GAIN_DB).any():
        line = square.rows[row[gains_db.argmax()]][0]
        raise file.error(f"a gain is above the limit of {limits.MAX_GAIN_DB:g} dB", line)
    senders, receivers = rows[row], column
    if _role_of_rows(file, settings, square) == "receiver":
        senders, receivers = receivers, senders
    gains = 10.0 ** (gains_db / 10.0)
    return Trace(ids, links=LinkChanges(np.zeros(len(gains)), senders, receivers, gains))


def _ids(file: TextFile, settings: TopologySettings, square: Square) -> tuple[list[str], Integers]:
    """The ids of the columns, and for each row the column that has its node."""
    index = NodeIndex(settings)
    names = square.top or square.side or list(map(str, range(square.size)))
    with Blame(file, square.rows[0][0]):
        column_of = {node.casefold(): index[node] for node in names} | index
    rows: list[int] = []
    for node, (line, _) in zip(square.side or names, square.rows, strict=True):
        rows.append(column_of.get(node, column_of.get(node.casefold(), -1)))
        if rows[-1] in (-1, *rows[:-1]):
            problem = "the top and the side of a matrix should name the same nodes, once each"
            raise file.error(f"{problem}, unlike {quoted(node)}", line)
    return index.ids, np.array(rows)


def _find(file: TextFile) -> Square:
    found = squares(file)
    whole = (each for each in found if len(each.rows) == each.size > 1)
    square = next(filter(_is_matrix, found), None) or next(whole, None)
    if square is None:
        raise file.error("found no matrix: N rows of N numbers, perhaps with ids on top and side")
    count, size = len(square.rows), square.size
    rows = rows_of(file.lines(square.rows[0][0]), square.delimiter, file)
    below = sum(line > square.rows[-1][0] for line, _ in rows)
    if count >= 2 * size or (count >= size and square.next_line and below >= size):
        raise file.error(
            "the file holds several matrices, with no times; keep one, or write a link table "
            "with a time column",
            square.rows[size][0] if count > size else square.next_line,
        )
    if count != size:
        line = square.next_line if count < size else square.rows[size][0]
        problem = "this is not a row of numbers" if count < size and line else f"{count} rows"
        rowless = [quoted(node) for node in square.top or () if node not in (square.side or [node])]
        advice = f"; no row is for {some_ids(rowless)}" * (bool(rowless) and not line)
        raise file.error(f"{problem}, in a matrix of {size} columns{advice}", line)
    if square.ignored:
        file.notice(f"ignored the columns {some_ids(list(map(quoted, square.ignored)))}")
    if not square.top and not square.side:
        file.notice("the matrix has no ids; numbered the nodes from 0")
    if square.next_line:
        file.notice(f"skipped the text below the matrix (from line {square.next_line})")
    return square


def _with_one_set_of_ids(file: TextFile, square: Square) -> Square:
    """R, MATLAB and pandas make up labels for an axis that has none."""
    top, side = square.top, square.side
    if not top or not side or set(map(str.casefold, top)) & set(map(str.casefold, side)):
        return square
    counts = [[str(start + step) for step in range(square.size)] for start in (0, 1)]
    ids = side if _are_default_labels(top) or top in counts else top if side in counts else None
    if ids is None or np.nan_to_num(square.values().diagonal()).any():
        return square
    file.notice(f"took the rows and the columns as the same nodes, in order: {some_ids(ids)}")
    return replace(square, top=ids, side=ids)


def _are_default_labels(top: list[str] | None) -> bool:
    return all(map(_DEFAULT_LABEL.fullmatch, top or [""]))


def _is_matrix(square: Square) -> bool:
    size, count = square.size, len(square.rows)
    if square.is_labelled_alike and not _NUMBERS.fullmatch(square.corner):
        return True
    if count >= 2 * size:
        return all(_looks_the_part(square, square.values(first)) for first in (0, size))
    is_damaged = 2 < count < size and square.top is None and square.side is None
    return (count == size or is_damaged) and _looks_the_part(square, square.values())


def _looks_the_part(square: Square, values: Floats) -> bool:
    """The smaller a square of numbers, the more it takes to tell it from a position table."""
    is_diagonal = np.eye(len(values), square.size) > 0
    links = values[~is_diagonal & ~np.isnan(values)]
    is_negative = (links <= 0).all() and 2 * np.count_nonzero(links) > len(links)
    is_large = min(values.shape) > _WIDEST_POSITION_TABLE
    if np.nan_to_num(values[is_diagonal]).any():
        return bool(is_large and is_negative and not square.side)
    if is_large:  # Each line of BonnMotion begins with time 0.
        return bool(is_negative or np.nan_to_num(values[:, 0]).any())
    if square.side and not square.is_labelled_alike:
        is_marked = square.size > 2 and bool(is_negative or _measure_named(square))
        return is_marked or _are_default_labels(square.top)
    begins_with_ids = (values[:, 0] == np.arange(len(values))).all()
    is_positive = square.size > 2 and links.size and (links > 0).all() and not begins_with_ids
    return bool(is_negative or is_positive)


def _measure_named(square: Square) -> str | None:
    words = set(_WORD.findall(f"{square.corner} {square.caption}".lower()))
    named = roles_in(list(words))
    if "rssi" in named or "dbm" in words:
        return "rssi_dbm"
    if "gain" in named or "gains" in words:
        return "gain_db"
    is_loss = "loss" in named or not words.isdisjoint({"db", "losses"})
    return "loss_db" if is_loss and words.isdisjoint({"snr", "sinr", "packet"}) else None


def _gains_db(file: TextFile, settings: TopologySettings, square: Square, values: Floats) -> Floats:
    measure = settings.matrix_values or _measure_named(square)
    if not settings.matrix_values and 2 * (values < 0).sum() > len(values):
        measure = "gain_db" if measure in ("gain_db", "loss_db") else "rssi_dbm"
    elif not settings.matrix_values and measure != "loss_db" and len(values):
        raise file.error(
            "the matrix has positive values, which may be losses in dB, distances or something "
            'else; if they are losses, set topology.matrix_values to "loss_db"'
        )
    if measure == "rssi_dbm":
        return values - tx_power_dbm(file, settings)
    if settings.tx_power_dbm is not None:
        file.notice('topology.tx_power_dbm has no effect unless matrix_values is "rssi_dbm"')
    return -values if measure == "loss_db" else values


def _role_of_rows(file: TextFile, settings: TopologySettings, square: Square) -> str:
    """In a corner such as `rx \\ tx`, the first word names the rows."""
    if settings.matrix_rows:
        return settings.matrix_rows.removesuffix("s")
    for word in _WORD.findall(square.corner):
        if (meaning := meaning_of(word.lower().removesuffix("s"))) and meaning.role in ENDS:
            return meaning.role
    file.notice("took the rows of the matrix as senders (topology.matrix_rows settles it)")
    return "sender"
