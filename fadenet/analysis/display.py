"""How results show themselves in a notebook."""

import html
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fadenet.runs.summary import Summary
from fadenet.scenario.genie import GENIE_NOTICE
from fadenet.scenario.model import Scenario

_MOST_ROWS = 60


class TextTable(NamedTuple):
    headers: list[str]
    rows: list[list[str]]
    notes: list[str]


def has_radio_units(scenario: Scenario) -> bool:
    has_packets = scenario.has_packets
    return scenario.radio.modes is not None or has_packets


def figure_text(value: float | None, like: float | None = None) -> str:
    """Three significant digits, or as many decimals as `like` gets, and never an exponent."""
    if value is None:
        return "-"
    exponent = int(f"{like or value:.2e}".partition("e")[2])
    return f"{value:.{max(2 - exponent, 0)}f}" if like or value else "0"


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


def run_html(summary: Summary, scenario: Scenario, folder: Path) -> str:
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
    return as_html(heading, [_classes(summary), _flows(summary, scenario), closing])


def _classes(summary: Summary) -> TextTable:
    headers = ["class", "packets", "on time", "goodput (Mbit/s)", "delay (ms)", "95% delay (ms)"]
    rows = [
        [
            name,
            str(packets["sent"]),
            _percent(packets["on_time_ratio"]),
            _scaled(packets["goodput_bits_per_s"], 1e-6),
            *(_scaled((packets["delay_s"] or {}).get(it), 1e3) for it in ("mean", "p95")),
        ]
        for name, packets in (summary.get("classes") or {}).items()
    ]
    return TextTable(headers, rows, [])


def _flows(summary: Summary, scenario: Scenario) -> TextTable:
    """Those that no class stands for."""
    is_radio = has_radio_units(scenario)
    rate, per_rate = ("bits_per_s", 1e-6) if is_radio else ("nats_per_slot", 1.0)
    rate_unit, time_unit = ("Mbit/s", "ms") if is_radio else ("nats/slot", "slots")
    per_slot = 1e3 * scenario.slot_s if is_radio else 1.0

    def cells(flow: dict[str, Any]) -> list[str]:
        delays = flow.get("mean_delay_slots"), (flow.get("delay_slots") or {}).get("p95")
        return [
            f"{flow['source']} → {flow['destination']}",
            _scaled(flow.get(f"goodput_{rate}"), per_rate),
            *(_scaled(it, per_slot) for it in delays),
            figure_text(flow.get("mean_hops")),
        ]

    classes = summary.get("classes") or {}
    flows = (it for it in summary["flows"] if not ("packets" in it and it.get("name") in classes))
    headers = [f"goodput ({rate_unit})", f"delay ({time_unit})", f"95% delay ({time_unit})"]
    return TextTable(["flow", *headers, "hops"], list(map(cells, flows)), [])


def _scaled(value: float | None, factor: float) -> str:
    return figure_text(None if value is None else value * factor)


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def _line(cells: Sequence[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"
