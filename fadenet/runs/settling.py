"""Whether a run's figures are those of a steady state, and what to change if they are not."""

import math
from typing import NamedTuple

from fadenet.runs.batch_means import half_width_95
from fadenet.runs.measures import Measures
from fadenet.runs.wording import Finding, Wording
from fadenet_broker.plan import RunPlan
from fadenet_protocol.base import UNITS_PER_NAT

LARGE_DRIFT = 0.10
STEADY_DRIFT = 0.02
"""Shares of a flow's traffic. A drift below the large one counts only if it is significant."""
FRAMES_IN_TRANSIT = 3
PACKETS_IN_TRANSIT = 3.5
"""A backlog that changes by less than so many frames' traffic, or packets, has not drifted."""


class _Drift(NamedTuple):
    share: float
    flow: int
    nats_per_slot: float


def drifts(plan: RunPlan, measures: Measures) -> list[Finding]:
    """Of the flows whose queues grow or drain, the worst first."""
    words, findings = Wording(plan), []
    found = [it for number in range(len(plan.flows)) if (it := _drift(plan, measures, number))]
    for drift in sorted(found, reverse=True):
        flow = measures.flows[drift.flow]
        problem = (
            f"{'grow' if drift.nats_per_slot > 0 else 'drain'} by "
            f"{words.rate(abs(drift.nats_per_slot))} (admitted "
            f"{words.rate(flow['admitted_nats_per_slot'])}, goodput "
            f"{words.rate(flow['goodput_nats_per_slot'])})"
        )
        holdings = dict(measures.holdings[drift.flow])
        holdings.pop(flow["destination"], None)  # Its unfinished packets are in no queue.
        if drift.nats_per_slot > 0 and holdings:
            problem += f", and are longest at node {max(holdings, key=holdings.__getitem__)}"
        findings.append(Finding(drift.flow, problem, _consequence_and_remedy(plan, drift)))
    return findings


def _drift(plan: RunPlan, measures: Measures, number: int) -> _Drift | None:
    pattern = plan.patterns[number]
    first, last = measures.first_slot, min(pattern.end_slot or plan.slots, plan.slots)
    if pattern.start_slot > first:  # Its queues need a warm-up of their own.
        first = (pattern.start_slot + last) // 2
    points = [it for it in measures.checkpoints if first <= it.slot <= last]
    if (
        pattern.size_nats is not None
        or plan.is_of_hosts(number)
        or len(points) < 2
        or _is_at_its_bound(plan, measures, number)
    ):
        return None
    slots = [it.slot for it in points]
    backlogs = [it.backlog_units[number] / UNITS_PER_NAT for it in points]
    length, growth = slots[-1] - slots[0], backlogs[-1] - backlogs[0]
    delivered_units = points[-1].delivered_units[number] - points[0].delivered_units[number]
    traffic = delivered_units / UNITS_PER_NAT + max(growth, 0.0)
    if not traffic or abs(growth) <= FRAMES_IN_TRANSIT * plan.frame_slots * traffic / length:
        return None
    if plan.packet_flow(number):
        born = measures.totals[number].packets.sent
        mean_units = measures.totals[number].admitted_units / born if born else 0.0
        if abs(growth) * UNITS_PER_NAT <= PACKETS_IN_TRANSIT * mean_units:
            return None
    share, noise = abs(growth) / traffic, half_width_95(slots, backlogs)
    is_steady = share > STEADY_DRIFT and noise is not None and abs(growth) / length > noise
    return _Drift(share, number, growth / length) if is_steady or share > LARGE_DRIFT else None


def _is_at_its_bound(plan: RunPlan, measures: Measures, number: int) -> bool:
    """Its backlog may swing, but a deadline or a limit that it has met keeps that from growing."""
    packets = plan.packet_flow(number)
    if packets and (packets.deadline_s or math.inf) < measures.first_slot * plan.slot_s:
        return True
    drops = measures.totals[number].dropped_units_by_reason
    return bool(drops["deadline"] or (plan.queue_limit_nats and drops["queue_limit"]))


def _consequence_and_remedy(plan: RunPlan, drift: _Drift) -> str:
    packets = plan.packet_flow(drift.flow)
    if drift.nats_per_slot < 0:
        return (
            "The goodput includes backlog from the warm-up. Raise warmup_slots, and slots with it"
        )
    if plan.flows[drift.flow][1].rate_nats_per_slot is None:
        return "Goodput and delay are still changing. Raise slots, and warmup_slots if it is set"
    if plan.queue_limit_nats or (packets and packets.deadline_s):
        return "They are still filling up to their bound. Raise warmup_slots, and slots with it"
    return (
        "The delay grows with the length of the run. Lower the flow's rate or set "
        "queues.limit_nats; if the network can carry the load, raise slots"
    )
