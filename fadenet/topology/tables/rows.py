"""The one way from lines to rows, for tables, matrices and simulators' rows of words."""

import re
from collections.abc import Iterable, Iterator

from fadenet.topology.fields import FieldError
from fadenet.topology.tables.splitting import SPACES, is_comment, split_cells
from fadenet.topology.text import Line, TextFile

Row = tuple[int, list[str]]
"""A line's number and its cells."""

NO_VALUE = frozenset({"", "none", "null", "nan", "na", "n/a", "#n/a", "-"})
RULE = re.compile(r"[-=_:+|*,;\s]*")
SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)
_MOST_CELLS_TRIED = 20


def rows_of(
    lines: Iterable[Line], delimiter: str = SPACES, file: TextFile | None = None, gaps: bool = False
) -> Iterator[Row]:
    """Without comments and totals.

    With `gaps`, a rule or an empty row has no cells, and `a,,` has two, unlike the title `a`.
    `file` gets the notices and errors. Without it, a line that cannot be split is mere text.
    """
    lines = iter(lines)
    later_lines = (text for _, text in lines)
    for line, text in lines:
        if is_comment(text):
            words = text.lstrip("#%/ ").split(delimiter.strip(" ") or None, _MOST_CELLS_TRIED)
            if file and any(word.strip('" \t')[-1:].isdigit() for word in words[1:]):
                file.notice("skipped rows that are commented out", line)
            continue
        try:
            cells = [] if RULE.fullmatch(text) else split_cells(text, delimiter, later_lines)
        except FieldError as error:
            if file:
                raise file.error(str(error), line) from None
            cells = [text[:200], "?"]
        if cells and SUMMARY.fullmatch(cells[0] or next(filter(None, cells))):
            if file:
                file.notice("skipped totals", line)
        elif gaps and len(cells) == 1 and delimiter in text:
            yield line, [*cells, ""]
        elif cells or gaps:
            yield line, cells
