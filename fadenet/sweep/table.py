"""The rows of a sweep, and their means over the seeds."""

import csv
import io
import json
import math
import re
import statistics
from collections.abc import Iterable, Sequence
from typing import Any

from fadenet.analysis.tables import flattened
from fadenet.runs.summary import Summary
from fadenet.sweep.axes import Axes, combinations, text_of
from fadenet.sweep.grid import Trial

Row = dict[str, Any]

CONFIDENCE = 0.95
MEASURES = (
    "goodput_nats_per_slot",
    "goodput_bits_per_s",
    "geometric_mean_goodput_nats_per_slot",
    "share_of_optimum",
    "delivery_ratio",
    "mean_delay_slots",
    "worst_p95_delay_slots",
    "mean_jitter_slots",
    "mean_hops",
    "jain_index",
    "utility",
    "energy_per_bit_j",
    "control_bytes_per_slot",
    "data_share",
    "geometric_mean_goodput_bits_per_s",
    "mean_delay_s",
    "worst_p95_delay_s",
    "mean_jitter_s",
)
"""The columns that are averaged over the seeds."""
CLASS_MEASURES = (
    "on_time_ratio",
    "delivery_ratio",
    *(f"{it}_delay_s" for it in ("mean", "p50", "p95", "p99")),
    "goodput_bits_per_s",
)
_CLASS_COLUMN = re.compile(r"class_(.*)_delivery_ratio", re.DOTALL)

_FORMULA_STARTS = ("=", "+", "-", "@")


def result_row(trial: Trial, summary: Summary) -> Row:
    """A failed run has no measures: it stopped early, so they would not be comparable."""
    row = {**trial.point.settings, "seed": trial.seed, "status": summary["status"]}
    is_complete = summary["status"] == "complete"
    row |= _measures(summary, trial.point.slot_s) if is_complete else dict.fromkeys(MEASURES)
    return row | {"run": trial.name, "error": summary["error"]}


def _measures(summary: Summary, slot_s: float) -> Row:
    flows, ledger = summary["flows"], summary["ledger"]
    goodputs = [flow["goodput_nats_per_slot"] for flow in flows]
    bit_rates = [flow.get("goodput_bits_per_s", 0.0) for flow in flows]
    total = math.fsum(goodputs)

    def over_delivered_data(key: str) -> float | None:
        weighted = (flow["goodput_nats_per_slot"] * (flow.get(key) or 0) for flow in flows)
        return math.fsum(weighted) / total if total else None

    tails = (flow.get("delay_slots", {}).get("p95") for flow in flows)
    row = {
        "goodput_nats_per_slot": total,
        "goodput_bits_per_s": math.fsum(bit_rates),
        "geometric_mean_goodput_nats_per_slot": _geometric_mean(goodputs),
        "geometric_mean_goodput_bits_per_s": _geometric_mean(bit_rates),
        "share_of_optimum": (summary.get("optimum") or {}).get("share"),
        "delivery_ratio": ledger["delivered"] / ledger["admitted"] if ledger["admitted"] else None,
        "mean_delay_slots": over_delivered_data("mean_delay_slots"),
        "worst_p95_delay_slots": max(filter(None, tails), default=None),
        "mean_jitter_slots": over_delivered_data("jitter_slots"),
        "mean_hops": over_delivered_data("mean_hops"),
        **{key: summary.get(key) for key in ("jain_index", "utility", "energy_per_bit_j")},
        **summary["signalling"],
        "local_knowledge": summary.get("local_knowledge", True),
        "settled": summary.get("settled"),
        "warnings": "; ".join(summary.get("warnings", ())),
    }
    for delay in ("mean_delay", "worst_p95_delay", "mean_jitter"):
        slots = row[f"{delay}_slots"]
        row[f"{delay}_s"] = None if slots is None else slots * slot_s
    for name, packets in (summary.get("classes") or {}).items():
        row |= {class_column(name, key): value for key, value in _of_a_class(packets).items()}
    for number, flow in enumerate(flows):
        row |= {f"flow{number}_{key}": value for key, value in flattened(flow).items()}
    return row | {"slots_per_s": summary["slots_per_s"], "digest": summary["digest"]}


def _geometric_mean(values: Sequence[float]) -> float:
    return statistics.geometric_mean(values) if min(values) > 0 else 0.0


def class_column(name: str, measure: str) -> str:
    return f"class_{name}_{measure}"


def class_names(rows: Sequence[Row]) -> list[str]:
    columns = dict.fromkeys(column for row in rows for column in row)
    return [match[1] for it in columns if (match := _CLASS_COLUMN.fullmatch(it))]


def _of_a_class(packets: Row) -> Row:
    delays = packets.get("delay_s") or {}
    return {
        "on_time_ratio": packets.get("on_time_ratio"),
        "delivery_ratio": packets["delivered"] / packets["sent"] if packets["sent"] else None,
        **{f"{it}_delay_s": delays.get(it) for it in ("mean", "p50", "p95", "p99")},
        "goodput_bits_per_s": packets["goodput_bits_per_s"],
    }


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
