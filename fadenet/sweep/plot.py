"""Draws a sweep's means with their confidence intervals, at the width of a journal's page."""

import contextlib
import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, StrMethodFormatter

from fadenet.print_style import BLUE, COLUMN_WIDTH_IN, GREY, ORANGE, PAGE_WIDTH_IN, print_style
from fadenet.scenario.genie import GENIE_NOTICE
from fadenet.sweep.axes import Axes
from fadenet.sweep.capacity_limit import CAPACITY_LIMIT, load_key
from fadenet.sweep.columns import Row, class_column
from fadenet.sweep.labels import axis_label, legend_labels, relabelled, tick_labels
from fadenet.sweep.table import is_number
from fadenet.sweep.view import Measure, View

_COLOURS = BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
_MARKERS = "os^Dv"
_MOST_CURVES_NAMED = 30
_LOGARITHMIC_SPAN = 50
_LOGARITHMIC_Y_SPAN = 20
_LONGEST_LEVEL_TICKS = 22
_LEGEND_LETTERS_PER_IN, _FOOTNOTE_LETTERS_PER_IN = 17.5, 21
_PANEL_HEIGHT_IN, _MARGINS_IN = 1.9, 1.0
_SCREEN_DPI = 120


@dataclass(frozen=True)
class _Curve:
    label: str
    means: list[Row]
    colour: str
    marker: str


@contextlib.contextmanager
def _style() -> Iterator[None]:
    """A value may hold dollar signs, or letters that the font lacks."""
    with print_style(), rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


class PrintFigure(Figure):
    """It keeps its style when it is saved later, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _style():
            super().savefig(*arguments, **options)

    def as_bytes(self, suffix: str, **options: Any) -> bytes:
        self.savefig(picture := io.BytesIO(), format=suffix, **options)
        return picture.getvalue()

    def _repr_png_(self) -> bytes:
        return self.as_bytes("png", dpi=_SCREEN_DPI)


def draw(view: View, axes: Axes, means: Sequence[Row], seeds: int) -> PrintFigure:
    """`axes` has the values that the `means` are for."""
    others = {key: axes[key] for key in view.curve_keys}
    curves = _curves(others, means, view.labels)
    xs = [view.x_factor * x if is_number(x) else x for x in axes.get(view.x_key, [""])]
    limits = _limits(curves) if view.x_key == load_key(axes) else {}
    count = len(view.measures)
    columns = view.panels_in_a_row
    rows = math.ceil(count / columns)
    with _style():
        width_in = COLUMN_WIDTH_IN if columns == 1 else PAGE_WIDTH_IN
        figure = PrintFigure(figsize=(width_in, _MARGINS_IN + _PANEL_HEIGHT_IN * rows))
        for number, measure in enumerate(view.measures):
            shared = figure.axes[0] if number else None
            panel = figure.add_subplot(rows, columns, number + 1, sharex=shared)
            _draw_measure(panel, measure, curves, xs, view)
            for limit, colour in limits.items():
                x = limit * view.x_factor
                panel.axvline(x, color=colour, linestyle="--", linewidth=0.9, zorder=1)
            if number < count - columns:
                panel.tick_params(labelbottom=False)
            else:
                _label_x(panel, view, xs)
        has_deadlines = not view.baseline and any(_deadline(it, curves) for it in view.measures)
        marks = {"capacity limit": "--"} if limits else {}
        _add_legend(figure, curves, marks | ({"deadline": ":"} if has_deadlines else {}))
        note = _footnote(means, seeds, view)
        letters = round(_FOOTNOTE_LETTERS_PER_IN * width_in)
        lines = (textwrap.fill(line, letters) for line in note.splitlines())
        figure.supxlabel("\n".join(lines), fontsize=7, color=GREY)
    return figure


def _curves(others: Axes, means: Sequence[Row], own: Mapping[str, str]) -> list[_Curve]:
    labels = {
        key: relabelled(key, values, legend_labels(key, values), own)
        for key, values in others.items()
    }
    by_places: dict[tuple[int, ...], list[Row]] = {}
    for mean in means:
        places = tuple(values.index(mean[key]) for key, values in others.items())
        by_places.setdefault(places, []).append(mean)
    return [
        _Curve(
            ", ".join(labels[key][place] for key, place in zip(others, places, strict=True)),
            rows,
            _COLOURS[number % len(_COLOURS)],
            _MARKERS[number % len(_MARKERS)],
        )
        for number, (places, rows) in enumerate(by_places.items())
    ]


def _draw_measure(
    panel: Panel, measure: Measure, curves: Sequence[_Curve], xs: Sequence[Any], view: View
) -> None:
    is_numeric = _are_numbers(xs)
    for number, curve in enumerate(curves):
        beside = (number - (len(curves) - 1) / 2) * 0.4 / len(curves)
        places = xs if is_numeric else [place + beside for place in range(len(xs))]
        points = sorted(zip(places, curve.means, strict=True), key=lambda point: point[0])
        x = [place for place, _ in points]
        y, errors = ([_or_nan(measure.of(it)[part]) for _, it in points] for part in (0, 1))
        line = "-" if is_numeric else "none"
        panel.errorbar(x, y, errors, color=curve.colour, linestyle=line, capsize=2, elinewidth=0.7)
        faces = ["white" if mean["unsettled_runs"] else curve.colour for _, mean in points]
        panel.scatter(
            x, y, 16, faces, marker=curve.marker, edgecolors=curve.colour, zorder=3, clip_on=False
        )
    if view.has_classes:
        panel.set_title(view.class_label(measure.flow_class))
    values = [it for curve in curves for mean in curve.means if (it := measure.of(mean)[0])]
    if view.baseline:
        panel.axhline(0, color=GREY, linewidth=0.7, zorder=1)
    else:
        if deadline := _deadline(measure, curves):
            panel.axhline(deadline, color=GREY, linestyle=":", linewidth=0.9, zorder=1)
            values.append(deadline)
        _scale_y(panel, measure, values)
    panel.set_ylabel(view.title_of(measure))
    if measure.unit in ("bit/s", "J"):
        panel.yaxis.set_major_formatter(EngFormatter())


def _deadline(measure: Measure, curves: Sequence[_Curve]) -> float | None:
    """For the delay of a class, if it is the same at every point."""
    if measure.flow_class is None or not measure.name.endswith("delay"):
        return None
    column = class_column(measure.flow_class, "deadline_s")
    deadlines_s = {round(it, 9) for curve in curves for mean in curve.means if (it := mean[column])}
    return measure.factor * deadlines_s.pop() if len(deadlines_s) == 1 else None


def _scale_y(panel: Panel, measure: Measure, values: Sequence[float]) -> None:
    low, high = min(values, default=1.0), max(values, default=1.0)
    if low < 0:
        return
    if measure.is_share:
        panel.set_ylim(0, 1.05 * max(high, measure.factor))
    elif measure.unit in ("slots", "ms", "s", "J") and high > _LOGARITHMIC_Y_SPAN * low:
        panel.set(yscale="log", ylim=(low / 1.5, high * 1.5))
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 1e4 * low else (1,)))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        panel.yaxis.set_minor_formatter(NullFormatter())
    else:
        panel.set_ylim(0, max(panel.get_ylim()[1], 1.08 * high))


def _label_x(panel: Panel, view: View, xs: Sequence[Any]) -> None:
    key = view.x_key
    panel.set_xlabel(view.labels.get(key, axis_label(key, view.x_unit)))
    if not _are_numbers(xs):
        ticks = relabelled(key, xs, tick_labels(xs), view.labels)
        is_crowded = len(ticks) * max(map(len, ticks)) > _LONGEST_LEVEL_TICKS
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
        panel.set_xticks(range(len(xs)), ticks, **slant)
        panel.set_xlim(-0.5, len(xs) - 0.5)
        return
    if min(xs) > 0 and max(xs) / min(xs) >= _LOGARITHMIC_SPAN:
        panel.set_xscale("log")
        panel.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    elif all(type(x) is int for x in xs):
        panel.locator_params("x", integer=True)
    if max(xs) >= 1e4:
        panel.xaxis.set_major_formatter(EngFormatter())


def _limits(curves: Sequence[_Curve]) -> dict[float, str]:
    """Each capacity limit with its colour: grey where several curves share it."""
    colours: dict[float, str] = {}
    for curve in curves:
        if (limit := curve.means[0].get(CAPACITY_LIMIT)) is not None:
            limit = float(f"{limit:.3g}")
            colours[limit] = GREY if limit in colours or len(curves) == 1 else curve.colour
    return colours


def _add_legend(figure: Figure, curves: Sequence[_Curve], marks: Mapping[str, str]) -> None:
    """`marks` has the style of each grey line, by its meaning."""
    entries: list[tuple[str, Artist]] = []
    if curves[0].label and len(curves) <= _MOST_CURVES_NAMED:
        entries += [
            (c.label, Line2D([], [], color=c.colour, marker=c.marker, markersize=4)) for c in curves
        ]
    entries += [(name, Line2D([], [], color=GREY, ls=it, lw=0.9)) for name, it in marks.items()]
    if any(mean["unsettled_runs"] for curve in curves for mean in curve.means):
        hollow = Line2D([], [], color=GREY, marker="o", mfc="white", markersize=4, linestyle="none")
        entries.append(("not settled", hollow))
    if entries:
        labels, handles = zip(*entries, strict=True)
        letters = _LEGEND_LETTERS_PER_IN * figure.get_figwidth()
        columns = max(1, int(letters / (max(map(len, labels)) + 9)))
        figure.legend(handles, labels, loc="outside upper center", ncols=columns)


def _footnote(means: Sequence[Row], seeds: int, view: View) -> str:
    note = f"Means of {seeds} seeds, with 95% confidence intervals"
    if seeds == 1:
        note = "One seed, so no confidence intervals"
    if view.baseline:
        note = f"Differences from {view.baseline_label}, paired by seed. {note}"
    missing = sum(seeds - mean["complete_runs"] for mean in means)
    if missing:
        note += f" (failed runs left out: {missing})"
    if not all(mean.get("local_knowledge", True) for mean in means):
        note += f"\n* {GENIE_NOTICE}"
    return note


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(map(is_number, values))


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value
