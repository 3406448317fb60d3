"""The measures of a run and of its flows, from the broker's totals."""

import math
from collections.abc import Sequence
from typing import Any, get_args

from fadenet.runs.batch_means import half_width_95
from fadenet.runs.fairness import jain_index
from fadenet_broker.broker import Outcome
from fadenet_broker.data.totals import FlowTotals
from fadenet_broker.plan import RunPlan
from fadenet_protocol.base import UNITS_PER_NAT
from fadenet_protocol.messages import DropReason, FlowPattern, OwnFlow
from fadenet_protocol.segments import to_units

PERCENTILES = (50, 95, 99)
Values = dict[str, Any]


class Measures:
    def __init__(self, plan: RunPlan, outcome: Outcome) -> None:
        self._plan = plan
        ledger, has_warmed_up = outcome.ledger, outcome.slots > plan.warmup_slots
        self.first_slot = plan.warmup_slots if has_warmed_up else 0
        """A run that ended within its warm-up is measured from the start."""
        self.checkpoints = [it for it in outcome.checkpoints if it.slot >= self.first_slot]
        self._slots = outcome.slots - self.first_slot
        self._totals = ledger.after_warmup if has_warmed_up else ledger.during_warmup
        self._periods = list(zip(ledger.during_warmup, ledger.after_warmup, strict=True))
        self.flows = [self._of_flow(number) for number in range(len(plan.flows))]

    def of_run(self) -> Values:
        goodputs = [flow["goodput_nats_per_slot"] for flow in self.flows]
        are_elastic = [flow.rate_nats_per_slot is None for _, flow in self._plan.flows]
        data_j = control_j = 0.0
        if self.checkpoints:
            first, last = self.checkpoints[0], self.checkpoints[-1]
            data_j = last.data_energy_j - first.data_energy_j
            control_j = last.control_energy_j - first.control_energy_j
        bits_per_s = math.fsum(flow["goodput_bits_per_s"] for flow in self.flows)
        bits = bits_per_s * self._slots * self._plan.slot_s
        return {
            "jain_index": jain_index(self.flows, are_elastic),
            "utility": _utility([flow for _, flow in self._plan.flows], goodputs),
            "energy_per_bit_j": (data_j + control_j) / bits if bits else None,
            "data_energy_j": data_j,
            "control_energy_j": control_j,
        }

    def _of_flow(self, number: int) -> Values:
        (source, flow), totals = self._plan.flows[number], self._totals[number]
        rates = flow_measures(totals, self._slots)
        bits_per_s = rates["goodput_nats_per_slot"] * self._plan.timing.bandwidth_hz / math.log(2.0)
        return {
            "source": source,
            "destination": flow.destination,
            **rates,
            "goodput_bits_per_s": bits_per_s,
            "goodput_ci95_nats_per_slot": half_width_95(
                [it.slot for it in self.checkpoints],
                [it.delivered_units[number] / UNITS_PER_NAT for it in self.checkpoints],
            ),
            "mean_hops": _ratio(totals.unit_hops, totals.delivered_units),
            **whole_run_measures(self._periods[number], self._plan.patterns[number]),
        }


def flow_measures(totals: FlowTotals, slots: int) -> Values:
    """What follows from the totals of the measured slots."""
    nats_per_slot = 1.0 / (UNITS_PER_NAT * max(slots, 1))
    dropped = dict.fromkeys(get_args(DropReason), 0) | totals.dropped_units_by_reason
    return {
        "admitted_nats_per_slot": totals.admitted_units * nats_per_slot,
        "goodput_nats_per_slot": totals.delivered_units * nats_per_slot,
        "dropped_nats_per_slot": totals.dropped_units * nats_per_slot,
        "drops_nats_per_slot": {why: units * nats_per_slot for why, units in dropped.items()},
        "mean_delay_slots": _ratio(totals.delay_unit_slots, totals.delivered_units),
        "delay_slots": {f"p{it}": totals.delay_percentile_slots(it) for it in PERCENTILES},
        "jitter_slots": totals.jitter_slots,
    }


def whole_run_measures(periods: Sequence[FlowTotals], pattern: FlowPattern) -> Values:
    delivered = sum(totals.delivered_units for totals in periods)
    is_complete = pattern.size_nats is not None and delivered >= to_units(pattern.size_nats)
    return {
        "delivery_ratio": _ratio(delivered, sum(totals.admitted_units for totals in periods)),
        "completion_slot": max(it.last_delivery_slot for it in periods) if is_complete else None,
    }


def drops_by_reason(flows: Sequence[Values]) -> dict[str, float]:
    """Of a summary's flows together, in nats per slot. Reasons that never applied are left out."""
    drops: dict[str, float] = {}
    for flow in flows:
        for reason, nats_per_slot in flow.get("drops_nats_per_slot", {}).items():
            drops[reason] = drops.get(reason, 0.0) + nats_per_slot
    return {reason: nats_per_slot for reason, nats_per_slot in drops.items() if nats_per_slot}


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def _utility(flows: Sequence[OwnFlow], goodputs: Sequence[float]) -> float | None:
    """Of the elastic flows. None if there are none, or if one that starves makes it −∞."""
    try:
        terms = [
            flow.weight
            * (math.log(x) if flow.alpha == 1 else x ** (1 - flow.alpha) / (1 - flow.alpha))
            for flow, x in zip(flows, goodputs, strict=True)
            if flow.rate_nats_per_slot is None
        ]
    except (ArithmeticError, ValueError):
        return None
    return sum(terms) if terms and math.isfinite(sum(terms)) else None
