"""Lines up the flows and classes of runs that may differ in them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from fadenet.analysis.results import Result
from fadenet.report.results import Results

PALETTE_SIZE = 10
ARROW = " → "


@dataclass(eq=False)
class Row:
    """A flow or a class, with its result in each run that has it."""

    name: str
    results: dict[int, Result] = field(default_factory=dict)
    colour: int | None = None

    @property
    def first(self) -> Result:
        return next(iter(self.results.values()))


class Rows:
    def __init__(self, runs: Sequence[Results]) -> None:
        self.flows = _flows(runs)
        self.classes = _classes(runs)
        self.unnamed = [row for row in self.flows if row.first.flow_class is None]
        self.groups = self.classes + self.unnamed
        """Each flow is in one of them."""
        is_by_class = len(self.groups) > 1 or len(self.flows) > PALETTE_SIZE
        self.coloured = self.groups if is_by_class else self.flows
        """What colours and the lines over time tell apart."""
        for number, row in enumerate(self.coloured):
            row.colour = number % PALETTE_SIZE
        of_class = {row.name: row.colour for row in self.classes}
        for row in self.flows:
            if row.colour is None:
                row.colour = of_class[row.first.flow_class or ""]


def repeat_mark(earlier: int) -> str:
    return f" ({earlier + 1})" if earlier else ""


def results_in(rows: Iterable[Row]) -> list[Result]:
    return [result for row in rows for result in row.results.values()]


def _flows(runs: Sequence[Results]) -> list[Row]:
    """They match by class and ends, and those that are alike in both by their order."""
    rows: dict[tuple[object, int], Row] = {}
    for run, results in enumerate(runs):
        seen: Counter[object] = Counter()
        for flow in results.flows:
            key = flow.flow_class, flow.ends
            row = Row(flow.label(ARROW) + repeat_mark(seen[key]))
            rows.setdefault((key, seen[key]), row).results[run] = flow
            seen[key] += 1
    return list(rows.values())


def _classes(runs: Sequence[Results]) -> list[Row]:
    rows: dict[str, Row] = {}
    for run, results in enumerate(runs):
        for one in results.classes:
            name = one.flow_class or ""
            rows.setdefault(name, Row(name)).results[run] = one
    return list(rows.values())
