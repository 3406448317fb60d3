"""The tables of classes and flows, as the terminal, a notebook and the report all show them."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from fadenet.analysis.results import Result, Values, class_results, flow_results
from fadenet.runs.measures import PERCENTILES
from fadenet.units import NO_VALUE, Units, figure_text, percent_text, prefixed, readable_unit

MOST_FLOWS_LISTED = 12
"""Beyond this, a class stands for its flows."""


class Column(NamedTuple):
    title: str
    cells: list[str]
    unit: str = ""
    """Only the first of the columns in one unit names it."""


def result_tables(
    summary: Values, units: Units, arrow: str
) -> list[tuple[list[str], list[list[str]]]]:
    """The headers and rows of two tables, each narrow enough for a terminal."""
    optimal = (summary.get("optimum") or {}).get("goodput_nats_per_slot")
    flows = flow_results(summary, units, optimal)
    classes = class_results(summary, flows)
    rows = []
    for one in classes:
        rows.append((one.label(arrow), one))
        if one.ends is None and len(flows) <= MOST_FLOWS_LISTED:
            members = (flows[place] for place in one.places)
            rows += [(f"· {arrow.join(flow.ends or ())}", flow) for flow in members]
    rows += [(flow.label(arrow), flow) for flow in flows if flow.flow_class is None]
    names = Column("class" if classes else "flow", [name for name, _ in rows])
    results = [result for _, result in rows]
    return [
        _headers_and_rows([names, *columns])
        for columns in (rate_columns(results, units), delay_columns(results, units, arrow))
        if columns and rows
    ]


def rate_columns(results: Sequence[Result], units: Units) -> list[Column]:
    unit = readable_unit(units.rate.name, (it.goodput for it in results))

    def rates(key: str) -> list[str]:
        return [figure_text(unit.of(getattr(it, key))) for it in results]

    def shares(fate: str) -> list[str]:
        return [percent_text(it.packets and it.packets.share(fate)) for it in results]

    columns = [
        Column("goodput", rates("goodput"), unit.name),
        Column("±95%", rates("goodput_ci95")),
        Column("optimum", rates("optimum")),
        Column("admitted", rates("admitted")),
    ]
    if not units.are_radio:
        bits = [prefixed(it.goodput_bits_per_s, "bit/s") for it in results]
        columns.insert(2, Column("in bits", bits))
    if any(it.dropped for it in results):
        title = "drop rate" if any(it.packets for it in results) else "dropped"
        columns.append(Column(title, rates("dropped")))
    columns += [
        Column("packets", [str(it.packets.sent) if it.packets else NO_VALUE for it in results]),
        Column("on time", [percent_text(it.on_time_ratio) for it in results]),
    ]
    if any(it.packets and it.on_time_ratio is None for it in results):
        columns.append(Column("delivered", shares("delivered")))
    if any(it.packets and it.packets.late for it in results):
        columns.append(Column("late", shares("late")))
    columns += [Column("dropped", shares("dropped")), Column("pending", shares("pending"))]
    return columns[:1] + _filled(columns[1:])


def delay_columns(results: Sequence[Result], units: Units, arrow: str) -> list[Column]:
    def cells(value: Callable[[Result], float | None]) -> list[str]:
        return [figure_text(value(it)) for it in results]

    def worst(flow: Result | None) -> str:
        if flow is None or flow.ends is None:
            return NO_VALUE
        return f"{percent_text(flow.on_time_ratio)} ({arrow.join(flow.ends)})"

    percentiles = [
        Column(f"p{percent}", [figure_text(it.delay_percentiles[place]) for it in results])
        for place, percent in enumerate(PERCENTILES)
    ]
    done = "done at (s)" if units.are_radio else "done in slot"
    return _filled(
        [
            Column("delay", cells(lambda it: it.delay), units.delay.name),
            *percentiles,
            Column("jitter", cells(lambda it: it.jitter)),
            Column("deadline", cells(lambda it: it.deadline)),
            Column("hops", cells(lambda it: it.hops)),
            Column(done, cells(lambda it: it.completion)),
            Column("least on time", [worst(it.worst) for it in results]),
        ]
    )


def _filled(columns: Iterable[Column]) -> list[Column]:
    return [column for column in columns if set(column.cells) - {NO_VALUE}]


def _headers_and_rows(columns: Sequence[Column]) -> tuple[list[str], list[list[str]]]:
    headers = [f"{it.title} ({it.unit})" if it.unit else it.title for it in columns]
    return headers, [list(row) for row in zip(*(it.cells for it in columns), strict=True)]
