"""What the opening charts draw: goodputs, the fates of packets, and delays."""

from collections.abc import Iterator, Sequence
from typing import Any

from fadenet.analysis.results import Result
from fadenet.report.distributions import Delays, cumulative_delays
from fadenet.report.results import Results
from fadenet.report.rows import PALETTE_SIZE, Row, Rows, results_in

MOST_BARS_BY_FLOW = 12
MOST_DELAY_PANELS = 12
_PACKET_FATES = "on_time", "late", "dropped", "pending"
_DELAY_AXES = {
    frozenset([True]): "share of the packets sent",
    frozenset([False]): "share of the delivered data",
}
"""By whether the results are of packets."""
_Chart = dict[str, Any]


class Charts:
    def __init__(
        self, rows: Rows, runs: Sequence[Results], delays: Sequence[Sequence[Delays]]
    ) -> None:
        """`delays` has those of each flow of each run."""
        self._rows, self._runs, self._delays = rows, runs, delays

    def as_json(self) -> _Chart:
        rows = self._rows
        by_goodput = [row for row in rows.flows if not self._has_set_packets(row)]
        if len(by_goodput) > MOST_BARS_BY_FLOW:
            by_goodput = [row for row in rows.groups if not self._has_set_packets(row)]
        panels = list(self._delay_panels())
        return {
            "goodputs": [_bars(row, "goodput", "goodput_ci95", "optimum") for row in by_goodput],
            "fates": [self._fate_bars(row) for row in rows.groups if self._has_set_packets(row)],
            "delays": panels[:MOST_DELAY_PANELS],
            "delaysLeftOut": len(panels[MOST_DELAY_PANELS:]),
        }

    def _has_set_packets(self, row: Row) -> bool:
        """Its load is given, so what counts is the share that arrives, and not the goodput."""
        return all(
            self._runs[run].flows[place].packets and not self._runs[run].are_elastic[place]
            for run, result in row.results.items()
            for place in result.places
        )

    def _fate_bars(self, row: Row) -> _Chart:
        def bar(run: int, result: Result) -> _Chart:
            flows = [self._runs[run].flows[place] for place in result.places if result.ends is None]
            counts = result.packets
            return {
                "run": run,
                "shares": [counts and counts.share(fate) for fate in _PACKET_FATES],
                "flows": [
                    [it.label(" → "), it.on_time_ratio or it.packets.share("on_time")]
                    for it in flows
                    if it.packets and it.packets.sent
                ],
            }

        return {"name": row.name, "bars": [bar(*pair) for pair in row.results.items()]}

    def _delay_panels(self) -> Iterator[_Chart]:
        """One for each class, and one each for the packets and the fluid that have no class."""
        for row in self._rows.classes:
            yield self._delay_panel(row.name, [row])
        for are_packets in (True, False):
            own = [row for row in self._rows.unnamed if bool(row.first.packets) == are_packets]
            if own:
                yield self._delay_panel(None, own)

    def _delay_panel(self, name: str | None, rows: Sequence[Row]) -> _Chart:
        flows = [
            self._runs[run].flows[place]
            for row in rows
            for run, result in row.results.items()
            for place in result.places
        ]
        kinds = (bool(result.packets) for result in results_in(rows))
        if len(self._runs) > 1:
            curves = [{"run": run} | self._curve(run, rows) for run in range(len(self._runs))]
        elif len(rows) > PALETTE_SIZE:
            curves = [{"name": "all flows"} | self._curve(0, rows)]
        else:
            curves = [{"name": it.name, "colour": it.colour} | self._curve(0, [it]) for it in rows]
        return {
            "name": name,
            "axis": _DELAY_AXES.get(frozenset(kinds), "share delivered"),
            "deadlines": sorted({flow.deadline for flow in flows if flow.deadline}),
            "curves": [curve for curve in curves if curve["delays"]],
        }

    def _curve(self, run: int, rows: Sequence[Row]) -> _Chart:
        """Packets and fluid do not add up, so a class that has both is drawn by its packets."""
        places = [place for row in rows if run in row.results for place in row.results[run].places]
        places = [place for place in places if self._runs[run].flows[place].packets] or places
        return cumulative_delays(self._delays[run][place] for place in places)


def _bars(row: Row, *keys: str) -> _Chart:
    bars = [
        {"run": run} | {key: getattr(it, key) for key in keys} for run, it in row.results.items()
    ]
    return {"name": row.name, "colour": row.colour, "bars": bars}
