"""The measures of a run and of its flows, from the broker's totals."""

import math
from collections.abc import Sequence
from typing import Any, get_args

from fadenet.runs.batch_means import half_width_95
from fadenet.runs.fairness import jain_index
from fadenet_broker.broker import Outcome
from fadenet_broker.data.totals import FlowTotals, PacketTotals
from fadenet_broker.plan import RunPlan
from fadenet_protocol.base import UNITS_PER_NAT
from fadenet_protocol.messages import PACKETS_DROP_REASONS, DropReason, FlowPattern, OwnFlow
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
        self.totals = ledger.after_warmup if has_warmed_up else ledger.during_warmup
        self.periods = list(zip(ledger.during_warmup, ledger.after_warmup, strict=True))
        self.holdings = ledger.holdings
        self._end_slot = outcome.slots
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
            "utility": _utility(
                [(self._plan.flows[place][1], goodputs[place]) for place in self._elastic_places()]
            ),
            "energy_per_bit_j": (data_j + control_j) / bits if bits else None,
            "data_energy_j": data_j,
            "control_energy_j": control_j,
        }

    def classes(self) -> dict[str, Values]:
        """The flows of each name together. Fluid ones add only to the goodput."""
        places_of: dict[str, list[int]] = {}
        for place, name in self._plan.names.items():
            places_of.setdefault(name, []).append(place)
        classes = {}
        for name, places in places_of.items():
            of_packets = [self.flows[it] for it in places if "packets" in self.flows[it]]
            deadlines_s = {flow["deadline_s"] for flow in of_packets}
            classes[name] = {
                **self._of_packets(places),
                "deadline_s": deadlines_s.pop() if len(deadlines_s) == 1 else None,
                "flows": places,
            }
        return classes

    def _elastic_places(self) -> list[int]:
        """Of the flows that have a utility."""
        return [
            place
            for place, (_, flow) in enumerate(self._plan.flows)
            if flow.rate_nats_per_slot is None and not self._plan.is_broadcast(place)
        ]

    def _of_packets(self, places: Sequence[int]) -> Values:
        totals = PacketTotals.together(self.totals[place].packets for place in places)
        bits_per_s = math.fsum(map(self._goodput_bits_per_s, places))
        return packet_measures(totals, self._end_slot, bits_per_s)

    def _goodput_bits_per_s(self, place: int) -> float:
        totals, slots = self.totals[place], max(self._slots, 1)
        if self._plan.packet_flow(place):
            return 8 * totals.delivered_bytes / (slots * self._plan.slot_s)
        nats_per_slot = totals.delivered_units * (1.0 / (UNITS_PER_NAT * slots))
        return nats_per_slot * self._plan.timing.bandwidth_hz / math.log(2.0)

    def _of_flow(self, number: int) -> Values:
        (source, flow), totals = self._plan.flows[number], self.totals[number]
        of_packets: Values = {}
        if packets := self._plan.packet_flow(number):
            of_packets = {
                "broadcast": packets.broadcast,
                "priority": packets.priority,
                "deadline_s": packets.deadline_s,
                "packets": self._of_packets([number]),
            }
        return {
            "name": self._plan.names.get(number),
            "source": source,
            "destination": flow.destination,
            **flow_measures(totals, self._slots),
            "goodput_bits_per_s": self._goodput_bits_per_s(number),
            "goodput_ci95_nats_per_slot": half_width_95(
                [it.slot for it in self.checkpoints],
                [it.delivered_units[number] / UNITS_PER_NAT for it in self.checkpoints],
            ),
            "mean_hops": _ratio(totals.unit_hops, totals.delivered_units),
            "looped_share": _ratio(totals.looped_units_by_link.total(), totals.carried_units),
            **whole_run_measures(self.periods[number], self._plan.patterns[number]),
            **of_packets,
        }


def packet_measures(totals: PacketTotals, end_slot: int, goodput_bits_per_s: float) -> Values:
    dropped = totals.drops.total()
    delays_s = {"mean": totals.delays_s / totals.delivered if totals.delivered else None}
    delays_s |= {f"p{it}": totals.delay_percentile_s(it) for it in PERCENTILES}
    return {
        "sent": totals.sent,
        "delivered": totals.delivered,
        "dropped": dropped,
        "pending": totals.sent - totals.delivered - dropped,
        "on_time": totals.on_time,
        "on_time_ratio": totals.on_time_ratio(end_slot),
        "delay_s": {key: it and round(it, 12) for key, it in delays_s.items()},
        "goodput_bits_per_s": goodput_bits_per_s,
        "drops": dict(totals.drops.most_common()),
    }


def flow_measures(totals: FlowTotals, slots: int) -> Values:
    """What follows from the totals of the measured slots."""
    nats_per_slot = 1.0 / (UNITS_PER_NAT * max(slots, 1))
    reasons = [it for it in get_args(DropReason) if it not in PACKETS_DROP_REASONS]
    dropped = dict.fromkeys(reasons, 0) | totals.dropped_units_by_reason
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


def _utility(goodputs: Sequence[tuple[OwnFlow, float]]) -> float | None:
    """Of elastic flows. None if there are none, or if one that starves makes it −∞."""
    try:
        terms = [
            flow.weight
            * (math.log(x) if flow.alpha == 1 else x ** (1 - flow.alpha) / (1 - flow.alpha))
            for flow, x in goodputs
        ]
    except (ArithmeticError, ValueError):
        return None
    return sum(terms) if terms and math.isfinite(sum(terms)) else None
