"""Cuts lines into cells."""

import csv
import re
from collections.abc import Iterable
from itertools import chain, islice

from fadenet.topology import limits
from fadenet.topology.fields import FieldError

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)
COMMENT_MARKS = ("#", "%", "//")

_MOST_LINES_IN_A_ROW = 100
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def split_cells(text: str, delimiter: str, later_lines: Iterable[str] = ()) -> list[str]:
    """The cells, trimmed, without empty ones at the end. A quoted cell may take later lines."""
    if delimiter == SPACES:
        cells = _words(text)
    elif '"' in text:
        cells = _quoted_cells(text, delimiter, later_lines)
    else:
        cells = text.rstrip(delimiter).split(delimiter, limits.MAX_COLUMNS)
    if len(cells) > limits.MAX_COLUMNS:
        raise FieldError(f"more than the limit of {limits.MAX_COLUMNS:,} columns")
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_names(text: str, delimiter: str) -> list[str]:
    """The cells of a header. Between spaces, `x (m)` is one name."""
    names: list[str] = []
    for cell in split_cells(text.lstrip("#%/ "), delimiter):
        if delimiter == SPACES and names and cell.startswith(("(", "[")):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def is_comment(text: str) -> bool:
    return text.lstrip().startswith(COMMENT_MARKS)


def _words(text: str) -> list[str]:
    if '"' not in text:
        return text.partition(" #")[0].split(maxsplit=limits.MAX_COLUMNS)
    words = islice(_WORD.finditer(text), limits.MAX_COLUMNS + 1)
    return [word[2] or word[1] for word in words]


def _quoted_cells(text: str, delimiter: str, later_lines: Iterable[str]) -> list[str]:
    lines = chain([text], islice(later_lines, _MOST_LINES_IN_A_ROW))
    rows = csv.reader(_bounded(lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(rows)
    except csv.Error as error:
        raise FieldError(f"the quotes in this row do not pair up ({error})") from None


def _bounded(lines: Iterable[str]) -> Iterable[str]:
    length = 0
    for line in lines:
        length += len(line)
        if length > limits.MIB:
            raise FieldError("a row with quotes is longer than the limit of 1 MB")
        yield line.rstrip(" ") + "\n"
