"""A finished sweep, opened for reading."""

import base64
import contextlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from fadenet.analysis.display import TextTable, as_html
from fadenet.errors import FadenetError, InputError
from fadenet.scenario.genie import GENIE_NOTICE
from fadenet.sweep.axes import Axes, label_of
from fadenet.sweep.capacity_limit import CAPACITY_LIMIT, limit_notice
from fadenet.sweep.columns import Row
from fadenet.sweep.labels import cell_text
from fadenet.sweep.table import as_csv, mean_rows, paired_differences
from fadenet.sweep.view import Choice, Measure, Names, Style, View, checked_baseline, view_of
from fadenet.units import figure_text
from fadenet_protocol.files import replace_file

if TYPE_CHECKING:
    from fadenet.sweep.plot import PrintFigure

RESULTS, MEANS, DIFFERENCES, PLOT = "results.csv", "means.csv", "differences.csv", "results.png"
_OUTCOME = "results.json"


class Outcome(TypedDict):
    axes: dict[str, list[Any]]
    seeds: int
    resumed: int
    has_radio_units: bool
    runs: list[Row]
    capacity_limits: list[float | None]
    """For each combination of the axes, or none at all."""


class Sweep:
    """The result of `run_sweep` and `open_sweep`. `pandas.DataFrame` takes its rows as they are."""

    def __init__(self, folder: str | Path, outcome: Outcome) -> None:
        self.folder: Path = Path(folder).absolute()
        self._outcome = outcome
        self.axes: dict[str, list[Any]] = outcome["axes"]
        """The varied keys, with their values."""
        self.runs: list[Row] = outcome["runs"]
        """The rows of `results.csv`."""
        self.failed: list[Row] = [row for row in self.runs if row["status"] != "complete"]
        self.resumed: int = outcome["resumed"]
        """How many runs were done already when the sweep was last started."""
        self.means: list[Row] = self._means({}, ())[1]
        """The rows of `means.csv`."""

    def __repr__(self) -> str:
        return f"<Sweep {self.folder}: {len(self.runs)} runs, {len(self.failed)} failed>"

    def _repr_html_(self) -> str:
        table = self.text_table()
        table.notes.extend(filter(None, (self.warning, self.error)))
        picture = base64.b64encode(self.figure()._repr_png_()).decode()
        image = f'<img alt="The means of the sweep" src="data:image/png;base64,{picture}">'
        return as_html(f"Sweep of {len(self.runs)} runs, in {self.folder}", [table], image)

    @property
    def warning(self) -> str | None:
        warned = [row for row in self.runs if row.get("warnings")]
        return self._notice(warned, f"have warnings, which {RESULTS} lists", "warnings")

    @property
    def error(self) -> str | None:
        return self._notice(self.failed, "failed", "error")

    def differences(self, baseline: Any) -> list[Row]:
        """Rows like `means`, of each run less the baseline's with the same seed and other values.

        `baseline` is `{key: value}`, or a value that only one varied key has.
        """
        return self._means(checked_baseline(self.axes, baseline), ())[1]

    def figure(self, measure: Names = None, **choice: Unpack[Style]) -> "PrintFigure":
        """A Matplotlib figure of the means, with a panel for each measure and class.

        `measure`, `flow_class` and `unit` take one name or several. `labels` maps a key, value,
        measure or class to your own words, and `x` is the key along x. With a `baseline` it shows
        the `differences`.
        """
        from fadenet.sweep.plot import draw

        view = self._view({"measure": measure, **choice})
        return draw(view, *self._means(view.baseline, view.measures), self._outcome["seeds"])

    def save_figure(self, **choice: Unpack[Choice]) -> None:
        """Replace the figure in the sweep's folder, and with it `differences.csv`."""
        figure = self.figure(**choice)
        for suffix in ("png", "pdf"):
            _write((self.folder / PLOT).with_suffix(f".{suffix}"), figure.as_bytes(suffix))
        if (baseline := choice.get("baseline")) is not None:
            _write(self.folder / DIFFERENCES, as_csv(self.differences(baseline)))

    def text_table(self, **choice: Unpack[Choice]) -> TextTable:
        """What the command prints: a row for each combination and class."""
        view = self._view(choice, for_table=True)
        means = self._means(view.baseline, view.measures)[1]
        by_class: dict[str | None, dict[str, Measure]] = {}
        for measure in view.measures:
            by_class.setdefault(measure.flow_class, {})[view.title_of(measure)] = measure
        fullest_first = sorted(by_class.values(), key=len, reverse=True)
        titles = list(dict.fromkeys(title for it in fullest_first for title in it))
        has_classes = view.has_classes
        rows = [
            [cell_text(key, mean[key]) for key in self.axes]
            + [f"{mean['complete_runs']}{'' if mean['local_knowledge'] else ' *'}"]
            + [view.class_label(name)] * has_classes
            + [_with_interval(measures.get(title), mean) for title in titles]
            for mean in means
            for name, measures in by_class.items()
        ]
        notes = ["± is the 95% confidence interval."] * (self._outcome["seeds"] > 1)
        if view.baseline:
            notes.insert(0, f"Δ is the difference from {view.baseline_label}, paired by seed.")
        if not all(mean["local_knowledge"] for mean in means):
            notes.append(f"* {GENIE_NOTICE}")
        notes += limit_notice(self.axes, self._outcome["capacity_limits"])
        return TextTable([*self.axes, "runs", *["class"] * has_classes, *titles], rows, notes)

    def _view(self, choice: Choice, for_table: bool = False) -> View:
        return view_of(self.axes, self.runs, self._outcome["has_radio_units"], choice, for_table)

    def _means(self, baseline: Row, measures: Sequence[Measure]) -> tuple[Axes, list[Row]]:
        """With the values that they are for: a baseline has no difference from itself."""
        rows = paired_differences(self.axes, self.runs, baseline) if baseline else self.runs
        means = mean_rows(self.axes, rows, (it.column for it in measures))
        for mean, limit in zip(means, self._outcome["capacity_limits"], strict=False):
            mean[CAPACITY_LIMIT] = limit
        if len(baseline) != 1:
            return self.axes, means
        ((key, value),) = baseline.items()
        axes = self.axes | {key: [it for it in self.axes[key] if it != value]}
        return axes, [mean for mean in means if mean[key] != value]

    def _notice(self, rows: Sequence[Row], what: str, column: str) -> str | None:
        if not rows:
            return None
        first = label_of({key: rows[0][key] for key in (*self.axes, "seed")})
        some = f"{len(rows)} of {len(self.runs)} runs"
        return f"{some} {what}; the first, with {first}: {rows[0][column]}"


def open_sweep(folder: str | Path) -> Sweep:
    """Open the folder of a sweep that has ended."""
    try:
        return Sweep(folder, json.loads(Path(folder, _OUTCOME).read_bytes()))
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{folder} has no readable {_OUTCOME}; if it holds a sweep, run that again to finish it"
        ) from None


def earlier_limits(folder: Path, axes: Axes, runs: list[Row]) -> list[float | None]:
    """Those of the same runs, so that a sweep is drawn again at once."""
    with contextlib.suppress(InputError):
        earlier = open_sweep(folder)
        if (list(earlier.axes.items()), earlier.runs) == (list(axes.items()), runs):
            return [mean[CAPACITY_LIMIT] for mean in earlier.means if CAPACITY_LIMIT in mean]
    return []


def save_outcome(outcome: Outcome, folder: Path) -> Sweep:
    sweep = Sweep(folder, outcome)
    _write(folder / _OUTCOME, json.dumps(outcome).encode())
    _write(folder / MEANS, as_csv(sweep.means))
    return sweep


def _write(file: Path, content: bytes) -> None:
    try:
        replace_file(file, content)
    except OSError as error:
        raise FadenetError(f"cannot write {file}: {error.strerror}") from None


def _with_interval(measure: Measure | None, mean: Row) -> str:
    value, interval = measure.of(mean) if measure else (None, None)
    if value is None or interval is None:
        return figure_text(value)
    larger = max(abs(value), interval)
    return f"{figure_text(value, larger)} ± {figure_text(interval, larger)}"
