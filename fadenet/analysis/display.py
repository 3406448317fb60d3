"""How results show themselves in a notebook."""

import html
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from fadenet.analysis.result_columns import result_tables
from fadenet.runs.summary import Summary
from fadenet.scenario.genie import GENIE_NOTICE
from fadenet.units import Units

_MOST_ROWS = 60


class TextTable(NamedTuple):
    headers: list[str]
    rows: list[list[str]]
    notes: list[str]


def as_html(heading: str, tables: Iterable[TextTable], more_html: str = "") -> str:
    """The classes keep Jupyter from taking dollar signs for mathematics."""
    parts = [f"<p><b>{html.escape(heading)}</b></p>"]
    for headers, rows, notes in tables:
        if rows:
            lines = [_line(row, "td") for row in rows[:_MOST_ROWS]]
            parts.append(f"<table><thead>{_line(headers, 'th')}</thead>{''.join(lines)}</table>")
        if len(rows) > _MOST_ROWS:
            notes = [f"… and {len(rows) - _MOST_ROWS} more rows.", *notes]
        parts += [f'<p style="white-space: pre-wrap">{html.escape(it)}</p>' for it in notes]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}{more_html}</div>'


def run_html(summary: Summary, units: Units, folder: Path) -> str:
    heading = (
        f"Run {summary['status']}: {len(summary['nodes'])} nodes, "
        f"policy {summary['policy'].rpartition('.py:')[2]}, {summary['slots']} slots"
    )
    notes = [summary.get("error"), *(f"Warning: {it}" for it in summary.get("warnings", ()))]
    if (share := (summary.get("optimum") or {}).get("share")) is not None:
        notes.insert(0, f"Share of the optimum: {share:.3f}")
    if not summary.get("local_knowledge", True):
        notes.append(GENIE_NOTICE)
    closing = TextTable([], [], [*filter(None, notes), f"Run folder: {folder}"])
    tables = [TextTable(*table, []) for table in result_tables(summary, units, " → ")]
    return as_html(heading, [*tables, closing])


def _line(cells: Sequence[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"
