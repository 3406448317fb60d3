"""The measures of one run, as the columns of a sweep's table."""

import math
import re
import statistics
from collections.abc import Iterable, Sequence
from typing import Any

from fadenet.analysis.tables import flattened
from fadenet.runs.summary import Summary

Row = dict[str, Any]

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
    "on_time_ratio",
)
"""The columns that are averaged over the seeds."""
_DELAYS = ("mean", "p50", "p95", "p99")
CLASS_MEASURES = (
    "on_time_ratio",
    "delivery_ratio",
    "goodput_bits_per_s",
    *(f"{it}_delay_s" for it in _DELAYS),
    "deadline_s",
)
_CLASS_COLUMN = re.compile(r"class_(.*)_delivery_ratio", re.DOTALL)


def class_column(name: str, measure: str) -> str:
    return f"class_{name}_{measure}"


def class_names(rows: Sequence[Row]) -> list[str]:
    columns = dict.fromkeys(column for row in rows for column in row)
    return [match[1] for it in columns if (match := _CLASS_COLUMN.fullmatch(it))]


def has_unnamed_flows(rows: Sequence[Row]) -> bool:
    sources = ((row, key) for row in rows for key in row if re.fullmatch(r"flow\d+_source", key))
    return any(row.get(key.replace("source", "name")) is None for row, key in sources)


def measure_columns(summary: Summary, slot_s: float) -> Row:
    flows, ledger = summary["flows"], summary["ledger"]
    row: Row = {}
    for rate in ("goodput_nats_per_slot", "goodput_bits_per_s"):
        rates = [flow.get(rate, 0.0) for flow in flows]
        row[rate] = math.fsum(rates)
        row[f"geometric_mean_{rate}"] = statistics.geometric_mean(rates) if min(rates) > 0 else 0.0
    delays_s = [_delays_s(flow, slot_s) for flow in flows]
    tails = (flow.get("delay_slots", {}).get("p95") for flow in flows)
    jitter_slots = _by_goodput(flows, "jitter_slots")
    row |= {
        "share_of_optimum": (summary.get("optimum") or {}).get("share"),
        "delivery_ratio": ledger["delivered"] / ledger["admitted"] if ledger["admitted"] else None,
        "on_time_ratio": _mean(
            (flow["packets"]["on_time_ratio"], flow["packets"]["sent"])
            for flow in flows
            if flow.get("deadline_s")
        ),
        "mean_delay_slots": _by_goodput(flows, "mean_delay_slots"),
        "mean_delay_s": _mean_delay_s(flows, slot_s),
        "worst_p95_delay_slots": max(filter(None, tails), default=None),
        "worst_p95_delay_s": max(filter(None, (it["p95"] for it in delays_s)), default=None),
        "mean_jitter_slots": jitter_slots,
        "mean_jitter_s": jitter_slots and jitter_slots * slot_s,
        "mean_hops": _by_goodput(flows, "mean_hops"),
    }
    for name, whole in (summary.get("classes") or {}).items():
        of_class = _of_a_class(whole, [it for it in flows if it["name"] == name], slot_s)
        row |= {class_column(name, key): value for key, value in of_class.items()}
    row |= {key: summary.get(key) for key in ("jain_index", "utility", "energy_per_bit_j")}
    row |= summary["signalling"] | {
        "local_knowledge": summary.get("local_knowledge", True),
        "settled": summary.get("settled"),
        "warnings": "; ".join(summary.get("warnings", ())),
    }
    for number, flow in enumerate(flows):
        row |= {f"flow{number}_{key}": value for key, value in flattened(flow).items()}
    return row | {"slots_per_s": summary["slots_per_s"], "digest": summary["digest"]}


def _of_a_class(whole: Row, flows: Sequence[Row], slot_s: float) -> Row:
    """The percentiles of several fluid flows together are not known."""
    if any("packets" in flow for flow in flows):
        delays_s = whole["delay_s"]
        delivery_ratio = whole["delivered"] / whole["sent"] if whole["sent"] else None
    else:
        delays_s = _delays_s(flows[0], slot_s) if len(flows) == 1 else {}
        delays_s["mean"] = _mean_delay_s(flows, slot_s)
        delivery_ratio = _mean((it["delivery_ratio"], it["admitted_nats_per_slot"]) for it in flows)
    has_deadlines = any(flow.get("deadline_s") for flow in flows)
    return {
        "on_time_ratio": whole["on_time_ratio"] if has_deadlines else None,
        "delivery_ratio": delivery_ratio,
        "goodput_bits_per_s": whole["goodput_bits_per_s"],
        **{f"{it}_delay_s": delays_s.get(it) for it in _DELAYS},
        "deadline_s": whole.get("deadline_s"),
    }


def _delays_s(flow: Row, slot_s: float) -> Row:
    """A packet's delay counts from its birth to its last byte."""
    if "packets" in flow:
        return dict(flow["packets"]["delay_s"])
    slots = flow.get("delay_slots", {}) | {"mean": flow["mean_delay_slots"]}
    return {key: slots.get(key) and slots[key] * slot_s for key in _DELAYS}


def _mean_delay_s(flows: Sequence[Row], slot_s: float) -> float | None:
    return _mean((_delays_s(it, slot_s)["mean"], it["goodput_nats_per_slot"]) for it in flows)


def _by_goodput(flows: Sequence[Row], key: str) -> float | None:
    return _mean((flow.get(key), flow["goodput_nats_per_slot"]) for flow in flows)


def _mean(values_and_weights: Iterable[tuple[float | None, float]]) -> float | None:
    known = [(value, weight) for value, weight in values_and_weights if value is not None]
    total = math.fsum(weight for _, weight in known)
    return math.fsum(value * weight for value, weight in known) / total if total else None
