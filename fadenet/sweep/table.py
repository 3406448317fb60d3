"""The rows of a sweep, and their means over the seeds."""

import csv
import io
import json
import math
import statistics
from collections.abc import Iterable, Sequence
from typing import Any

from fadenet.runs.summary import Summary
from fadenet.sweep.axes import Axes, combinations, text_of
from fadenet.sweep.columns import (
    CLASS_MEASURES,
    MEASURES,
    Row,
    class_column,
    class_names,
    measure_columns,
)
from fadenet.sweep.grid import Trial

CONFIDENCE = 0.95

_FORMULA_STARTS = ("=", "+", "-", "@")


def result_row(trial: Trial, summary: Summary) -> Row:
    """A failed run has no measures: it stopped early, so they would not be comparable."""
    row = {**trial.point.settings, "seed": trial.seed, "status": summary["status"]}
    is_complete = summary["status"] == "complete"
    row |= measure_columns(summary, trial.point.slot_s) if is_complete else dict.fromkeys(MEASURES)
    return row | {"run": trial.name, "error": summary["error"]}


def mean_rows(axes: Axes, rows: Sequence[Row], more: Iterable[str] = ()) -> list[Row]:
    """For each point, the mean of each measure over its complete runs, and a `_ci95` beside it."""
    by_class = (class_column(name, it) for name in class_names(rows) for it in CLASS_MEASURES)
    measures = dict.fromkeys([*MEASURES, *by_class, *more])
    by_point: dict[str, list[Row]] = {}
    for row in rows:
        if row["status"] == "complete":
            by_point.setdefault(_point_of(row, axes), []).append(row)
    means = []
    for settings in combinations(axes):
        complete = by_point.get(_point_of(settings, axes), [])
        mean = {**settings, "complete_runs": len(complete)}
        mean["unsettled_runs"] = sum(row["settled"] is False for row in complete)
        mean["local_knowledge"] = all(row["local_knowledge"] for row in complete)
        for measure in measures:
            values = [row[measure] for row in complete if row.get(measure) is not None]
            if measure == "utility" and len(values) < len(complete):
                values = []  # A run that lacks one has −∞.
            mean[measure] = statistics.fmean(values) if values else None
            mean[f"{measure}_ci95"] = half_width(values)
        means.append(mean)
    return means


def paired_differences(axes: Axes, rows: Sequence[Row], baseline: Row) -> list[Row]:
    """Each complete run, less the one with the baseline's values and its own seed and others."""
    keys = [*axes, "seed"]
    complete = {_point_of(row, keys): row for row in rows if row["status"] == "complete"}
    differences = []
    for row in complete.values():
        if partner := complete.get(_point_of(row | baseline, keys)):
            difference = row | {"settled": row["settled"] and partner["settled"]}
            difference["local_knowledge"] = row["local_knowledge"] and partner["local_knowledge"]
            for column in row.keys() - keys:
                if is_number(own := row[column]):
                    other = partner.get(column)
                    difference[column] = None if other is None else own - other
            differences.append(difference)
    return differences


def is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _point_of(row: Row, keys: Iterable[str]) -> str:
    return json.dumps([row[key] for key in keys])


def half_width(values: Sequence[float]) -> float | None:
    """Of the confidence interval of the mean, by Student's t. One value gives no interval."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return None
    quantile = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2))
    return quantile * statistics.stdev(values) / math.sqrt(len(values))


def as_csv(rows: Sequence[Row]) -> bytes:
    widest_first = sorted(rows, key=len, reverse=True)
    columns = list(dict.fromkeys(column for row in widest_first for column in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def _cell(value: Any) -> str:
    """A spreadsheet would run text such as `=1+1`; a leading apostrophe keeps it text."""
    if value is None:
        return ""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return text_of(value)
