"""The summary's figures on packets, worked out anew from every single packet."""

import math
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fadenet.analysis.checks.evidence import Evidence
from fadenet.analysis.checks.rule import OffenceError
from fadenet.runs.measures import PERCENTILES, flow_measures, whole_run_measures
from fadenet_broker.data.totals import FlowTotals

_TIMED_KEYS = ("goodput_nats_per_slot", "mean_delay_slots", "delay_slots", "jitter_slots")
_PERCENTILE_EXCESS = 2.0**-9
_ROUNDING_S = 1e-11


@dataclass
class FlowCount:
    """Of the packets born in the measured slots, but for the last three."""

    sent: int = 0
    on_time: int = 0
    due: int = 0
    due_and_on_time: int = 0
    drops: Counter[str] = field(default_factory=Counter)
    delays_s: "array[float]" = field(default_factory=lambda: array("d"))
    measured_bytes: int = 0
    """Of those delivered in the measured slots, like the next."""
    measured: FlowTotals = field(default_factory=FlowTotals)
    unmeasured: FlowTotals = field(default_factory=FlowTotals)


def compare_with_summary(evidence: Evidence, counts: dict[int, FlowCount]) -> None:
    summary, plan = evidence.summary, evidence.plan
    slots = max(summary["slots"] - summary["measured_from_slot"], 1)
    flows = dict(enumerate(summary["flows"]))
    bits_per_s = {place: flow.get("goodput_bits_per_s", 0.0) for place, flow in flows.items()}
    for place, count in counts.items():
        bits_per_s[place] = 8 * count.measured_bytes / (slots * plan.slot_s)
        totals, measures = count.measured, flow_measures(count.measured, slots)
        whole_run = whole_run_measures([totals, count.unmeasured], plan.patterns[place])
        units = totals.delivered_units
        found = {key: measures[key] for key in _TIMED_KEYS} | {
            "goodput_bits_per_s": bits_per_s[place],
            "mean_hops": totals.unit_hops / units if units else None,
            "completion_slot": whole_run["completion_slot"],
            "packets": _figures([count], bits_per_s[place]),
        }
        _compare(f"flows[{place}]", flows.get(place), found)
    for name in dict.fromkeys(plan.names.values()):
        places = [place for place, own in plan.names.items() if own == name]
        goodput = math.fsum(bits_per_s.get(place, 0.0) for place in places)
        found = _figures([counts[place] for place in places if place in counts], goodput)
        _compare(f"classes.{name}", summary.get("classes", {}).get(name), found | {"flows": places})


def _figures(counts: Sequence[FlowCount], goodput_bits_per_s: float) -> dict[str, Any]:
    delays_s = np.sort(np.concatenate([np.empty(0), *(np.array(it.delays_s) for it in counts)]))
    sent, delivered, due = (
        sum(it.sent for it in counts),
        len(delays_s),
        sum(it.due for it in counts),
    )
    drops = sum((it.drops for it in counts), Counter[str]())
    ranks = {f"p{percent}": -(-percent * delivered // 100) for percent in PERCENTILES}
    return {
        "sent": sent,
        "delivered": delivered,
        "dropped": drops.total(),
        "pending": sent - delivered - drops.total(),
        "on_time": sum(it.on_time for it in counts),
        "on_time_ratio": sum(it.due_and_on_time for it in counts) / due if due else None,
        "delay_s": {"mean": float(delays_s.mean()) if delivered else None}
        | {key: float(delays_s[rank - 1]) if delivered else None for key, rank in ranks.items()},
        "goodput_bits_per_s": goodput_bits_per_s,
        "drops": dict(drops),
    }


def _compare(name: str, stated: Any, found: dict[str, Any]) -> None:
    for key, one, other in _differences(name, stated, found):
        raise OffenceError(f"{key} is {one!r:.80} in the summary, and {other} by the record")


def _differences(key: str, stated: Any, found: Any) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(found, dict) and isinstance(stated, dict) and not key.endswith(".drops"):
        for part, value in found.items():
            yield from _differences(f"{key}.{part}", stated.get(part), value)
    elif isinstance(found, float) and isinstance(stated, float | int):
        excess = _PERCENTILE_EXCESS if key[:-2].endswith(".delay_s.p") else 1e-9
        if not found * (1.0 - 1e-9) - _ROUNDING_S <= stated <= found * (1.0 + excess) + _ROUNDING_S:
            yield key, stated, found
    elif stated != found:
        yield key, stated, found
