"""Draws a sweep's means with their confidence intervals."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fadenet.sweep.grid import label_of, text_of
from fadenet.sweep.table import MEASURES, Row

_MARKERS = "os^Dv"
_COLOURS = 10
_MOST_LINES_NAMED = 30
_LOGARITHMIC_SPAN = 50
_LONGEST_LEVEL_TICKS = 40


def draw(axes: Mapping[str, Sequence[Any]], means: Sequence[Row], seeds: int) -> bytes:
    """A PNG. Along x is the first key with numbers; the other keys make a line each."""
    varied = {key: values for key, values in axes.items() if len(values) > 1} or axes
    x_key = next((key for key in varied if _are_numbers(varied[key])), next(iter(varied), None))
    lines: dict[str, list[Row]] = {}
    for mean in means:
        others = {key: mean[key] for key in varied if key != x_key}
        lines.setdefault(label_of(others), []).append(mean)
    picture = io.BytesIO()
    # A value may hold dollar signs, or letters that the font lacks.
    with rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=(11, 7.5), layout="constrained")
        figure.suptitle(_title(means, seeds))
        for panel, measure in zip(figure.subplots(2, 2).flat, MEASURES, strict=True):
            _draw_measure(panel, measure, lines, x_key, varied[x_key] if x_key else [""])
        if 1 < len(lines) <= _MOST_LINES_NAMED:
            labels = [_printable(label, 90) for label in lines]
            columns = max(1, 120 // (max(map(len, labels)) + 8))
            figure.legend(panel.containers, labels, loc="outside lower center", ncols=columns)
        figure.savefig(picture, format="png", dpi=120)
    return picture.getvalue()


def _title(means: Sequence[Row], seeds: int) -> str:
    title = f"Means of {seeds} seeds, with 95% confidence intervals"
    if seeds == 1:
        title = "One seed, so no confidence intervals"
    missing = sum(seeds - mean["complete_runs"] for mean in means)
    return f"{title} (failed runs left out: {missing})" if missing else title


def _draw_measure(
    panel: Axes, measure: str, lines: Mapping[str, list[Row]], x_key: str | None, xs: Sequence[Any]
) -> None:
    is_numeric = _are_numbers(xs)
    for number, means in enumerate(lines.values()):
        beside = (number - (len(lines) - 1) / 2) * 0.4 / len(lines)
        places = xs if is_numeric else [place + beside for place in range(len(xs))]
        points = sorted(
            (place, _or_nan(mean[measure]), _or_nan(mean[f"{measure}_ci95"]))
            for place, mean in zip(places, means, strict=True)
        )
        panel.errorbar(
            *zip(*points, strict=True),
            color=f"C{number % _COLOURS}",
            marker=_MARKERS[number % len(_MARKERS)],
            markersize=5,
            linestyle="-" if is_numeric else "none",
            capsize=4,
        )
    panel.set(xlabel=_printable(x_key or "", 60), ylabel=MEASURES[measure])
    panel.grid(alpha=0.3)
    panel.ticklabel_format(axis="y", useOffset=False)
    if not is_numeric:
        ticks = [_printable(text_of(value), 30) for value in xs]
        is_crowded = sum(map(len, ticks)) > _LONGEST_LEVEL_TICKS
        panel.set_xticks(range(len(xs)), ticks, rotation=25 if is_crowded else 0)
        panel.set_xlim(-0.5, len(xs) - 0.5)
    elif min(xs) > 0 and max(xs) / min(xs) >= _LOGARITHMIC_SPAN:
        panel.set_xscale("log")
        panel.set_xticks(xs, [f"{x:g}" for x in xs])
        panel.minorticks_off()


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _printable(text: str, most: int) -> str:
    text = text.encode(errors="replace").decode()
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
