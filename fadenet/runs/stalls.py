"""Flows that have stopped delivering: where their data waits, since when, and why."""

import math
from bisect import bisect_left
from functools import cached_property

import numpy as np

from fadenet.runs.measures import Measures
from fadenet.runs.wording import Finding, Wording
from fadenet_broker.broker import Outcome
from fadenet_broker.conditions import Timeline
from fadenet_broker.plan import RunPlan

LEAST_FRAMES = 16
LEAST_SHARE = 0.25
"""A stall lasts at least so many frames, and this share of the time since its flow began."""
COLLAPSED_SHARE = 0.15
"""Signalling has collapsed if no more of its packets are decoded."""
_SAMPLES = 16


def signalling_advice(outcome: Outcome) -> str:
    if outcome.control.collided > outcome.control.faded:
        return "Most collide: raise signalling.mini_slots, and frame_slots to pay for them"
    return (
        "Their links cannot carry them: raise signalling.mini_slot_symbols or radio.max_power_dbm"
    )


def has_collapsed(outcome: Outcome) -> bool:
    control = outcome.control
    return control.decoded < COLLAPSED_SHARE * control.attempts


class Stalls:
    def __init__(self, plan: RunPlan, outcome: Outcome, measures: Measures) -> None:
        self._plan = plan
        self._outcome = outcome
        self._ledger = outcome.ledger
        self._measures = measures
        self._words = Wording(plan)
        self._reached: dict[tuple[str, int], set[str]] = {}

    def findings(self) -> list[Finding]:
        return [it for place in range(len(self._plan.flows)) if (it := self._finding(place))]

    def _finding(self, place: int) -> Finding | None:
        plan, end = self._plan, self._outcome.slots
        start, result = plan.patterns[place].start_slot, self._measures.flows[place]
        periods = self._ledger.during_warmup[place], self._ledger.after_warmup[place]
        last_delivery = max(totals.last_delivery_slot for totals in periods)
        long_ago = end - max(LEAST_FRAMES * plan.frame_slots, LEAST_SHARE * (end - start))
        if plan.is_broadcast(place) or max(last_delivery, start) > long_ago:
            return None
        waits = sorted(
            (holding.waiting_since_slot, node)
            for node, holding in self._ledger.holdings[place].items()
            if holding.waiting_since_slot <= long_ago and node != result["destination"]
        )
        if drops := self._measures.totals[place].packets.deadline_drops_by_node:
            ((node, _),) = drops.most_common(1)
            since, fate = self._ledger.passed_on.get((place, node), start), "passes deadlines"
            if last_delivery > self._measures.first_slot:
                return None
        elif waits:
            (since, node), fate = waits[0], "waits"
        else:
            return None
        packets = plan.packet_flow(place)
        is_hopeless = packets and (plan.deadline_slots(packets) or math.inf) < plan.frame_slots
        if since > long_ago or is_hopeless:
            cause, advice = "", "The way takes too long: raise deadline_s, or lower frame_slots"
        else:
            cause, advice = self._cause(place, node, since)
            cause = f", which has passed none on since {self._words.moment(since)}{cause}"
        what = "has delivered nothing"
        if last_delivery:
            what += f" since {self._words.moment(last_delivery)}"
        if plan.patterns[place].size_nats is not None:
            what = f"has stalled, and did not finish its transfer. It {what}"
        return Finding(place, f"{what}: its data {fate} at node {node}{cause}", advice)

    def _cause(self, place: int, node: str, since: int) -> tuple[str, str]:
        plan, last = self._plan, self._outcome.slots - 1
        flow, now = plan.flows[place][1], self._timeline.at(last)
        for one in (node, flow.destination):
            if one in now.absent:
                return f", and node {one} is absent", "See topology.start_s, or set its end_slot"
            if one in now.crashed | now.paused:
                return f", and node {one} is down", "Give its entry in faults an earlier end_slot"
        if node not in self._reaching(flow.destination, last):
            cut = self._words.moment(self._cut_off_since(node, flow.destination, last))
            return (
                f", and has had no route to {flow.destination} since {cut}",
                "No chain of neighbours joins them: raise radio.max_power_dbm"
                + ", or end the fault that parts them" * bool(plan.faults),
            )
        if has_collapsed(self._outcome):
            return ", and signalling has collapsed", signalling_advice(self._outcome)
        slot, receiver = self._ledger.sent_in_vain.get((place, node), (-1, ""))
        if slot > (since + last) // 2:
            return (
                f", because node {receiver} decodes none of it",
                "That link is too weak or disturbed: raise radio.max_power_dbm, or "
                "radio.neighbour_snr_db so that routes avoid it",
            )
        remedy = "choose another policy.name"
        if flow.rate_nats_per_slot is None:
            remedy = f"raise the flow's weight, or {remedy}"
        return ", though it has a route", f"The policy starves it: {remedy}"

    def _cut_off_since(self, node: str, destination: str, last: int) -> int:
        """A route that came and went between two samples is missed."""

        def is_cut(slot: int) -> bool:
            return node not in self._reaching(destination, slot)

        step = max(last // _SAMPLES, 1)
        joined = next((slot for slot in range(0, last, step)[::-1] if not is_cut(slot)), None)
        if joined is None:
            return 0
        return bisect_left(range(last), True, joined, min(joined + step, last), key=is_cut)

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline(self._plan)

    def _reaching(self, destination: str, slot: int) -> set[str]:
        """The nodes that a chain of running neighbours joins to it."""
        if (destination, slot) not in self._reached:
            conditions, ids = self._timeline.at(slot), np.array(self._plan.ids)
            is_open = ~np.isin(ids, [*conditions.crashed, *conditions.paused])
            frontier, reached = ids == destination, {destination}
            while frontier.any():
                is_open &= ~frontier
                frontier = conditions.neighbours[frontier].any(axis=0) & is_open
                reached.update(ids[frontier].tolist())
            self._reached[destination, slot] = reached
        return self._reached[destination, slot]
