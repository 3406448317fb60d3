"""What a radio can do: stay within its limits, and reach only its neighbours."""

import math
from collections import defaultdict

import numpy as np

from fadenet.analysis.checks.evidence import Evidence, Moment
from fadenet.analysis.checks.rule import OffenceError, Rule, doubt_if
from fadenet.analysis.replay import positions_of
from fadenet.runs.lines import Entry
from fadenet_broker.conditions import Conditions

_ROUNDING = 1.0 + 1e-9


class PowerLimits(Rule):
    name = "power_limits"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._radio_of = evidence.plan.radio_of
        self._transmissions = 0
        self._energy_j = 0.0

    def see(self, moment: Moment) -> None:
        totals_w: defaultdict[tuple[str, int], float] = defaultdict(float)
        for sent in moment.bursts:
            self._transmissions += 1
            self._check(sent["sender"], moment.slot, sent)
            for position in positions_of(sent):
                totals_w[sent["sender"], position] += sent["power_w"]
        if moment.frame and moment.slot >= self.evidence.summary["measured_from_slot"]:
            sending_s = self.evidence.plan.slot_s * moment.frame.get("data_share", 1.0)
            self._energy_j += math.fsum(totals_w.values()) * sending_s
        for (node, position), total_w in totals_w.items():
            if total_w > self._radio_of(node).max_power_w * _ROUNDING:
                problem = f"the links of node {node} took {total_w:g} W together, above its limit"
                raise OffenceError(problem, node, moment.slot + position)
        for entry in moment.events("decision", "receive"):
            node = entry["node"]
            if entry["event"] == "decision":
                if entry["receiver"] is not None or entry["power_w"]:
                    self._check(node, moment.slot, entry)
            elif (entry["price_sent_w"] or 0.0) > self._radio_of(node).max_power_w * _ROUNDING:
                problem = f"node {node} broadcast a price at {entry['price_sent_w']:g} W"
                raise OffenceError(f"{problem}, above its limit", node, moment.slot)

    def conclude(self) -> str:
        doubt_if(self.evidence.unfinished)
        stated_j = self.evidence.summary.get("data_energy_j", self._energy_j)
        if not math.isclose(stated_j, self._energy_j, rel_tol=1e-6):
            raise OffenceError(f"data_energy_j: the summary has {stated_j}, not {self._energy_j}")
        return f"all {self._transmissions} transmissions kept to the radio's powers and rates"

    def _check(self, node: str, slot: int, choice: Entry) -> None:
        radio = self._radio_of(node)
        low_w, high_w = radio.min_power_w, radio.max_power_w
        if not low_w / _ROUNDING <= choice["power_w"] <= high_w * _ROUNDING:
            problem = f"node {node} sent at {choice['power_w']:g} W"
            raise OffenceError(f"{problem}, outside {low_w:g} to {high_w:g} W", node, slot)
        if choice["rate_nats"] not in radio.rates_nats:
            problem = f"node {node} sent at rate {choice['rate_nats']}, which its radio lacks"
            raise OffenceError(problem, node, slot)


class NeighboursOnly(Rule):
    name = "neighbours_only"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._heard: dict[str, list[str]] = {}
        self._on_air = evidence.plan.on_air
        self._conditions: Conditions | None = None
        self._neighbours: dict[str, set[str]] = {}

    def see(self, moment: Moment) -> None:
        if has_changed := moment.conditions is not self._conditions:
            self._conditions, ids = moment.conditions, self.evidence.plan.ids
            self._neighbours = {
                node: {ids[other] for other in np.flatnonzero(row).tolist()}
                for node, row in zip(ids, moment.conditions.in_range.T, strict=True)
            }
        for sent in moment.transmissions:
            if sent["heard"] or sent["data"]:
                self._check(moment, sent["receiver"], [sent["sender"]])
        for sent in moment.broadcasts:
            for node in sent["decoded"]:
                self._check(moment, node, [sent["sender"]])
        for node, log in moment.logs.items():
            # On the air, control is held to the stricter rule of what was decoded.
            for entry in (it for it in log if it["event"] == "receive" or not self._on_air):
                self._check(moment, node, _senders(entry))
                if entry["event"] == "heard":
                    self._heard[node] = entry["senders"]
                elif entry["event"] == "stop":
                    self._heard.pop(node, None)
        if has_changed and moment.frame:
            self._check_standing_lists(moment)

    def conclude(self) -> str:
        doubt_if(self.evidence.blind_spot())
        return f"data{'' if self._on_air else ', reports and notes'} came only from neighbours"

    def _check_standing_lists(self, moment: Moment) -> None:
        """A node logs whom it hears only when that changes, so the last list must still be true."""
        for node, senders in self._heard.items():
            if node not in moment.conditions.paused and self.evidence.has_log(node, moment.slot):
                self._check(moment, node, senders)

    def _check(self, moment: Moment, node: str, senders: list[str]) -> None:
        if not self._neighbours[node].issuperset(senders):
            other = min(set(senders) - self._neighbours[node])
            problem = f"node {node} heard from node {other}, which is not its neighbour"
            raise OffenceError(problem, node, moment.slot)


def _senders(entry: Entry) -> list[str]:
    """The nodes that an entry says a message has come from."""
    match entry["event"]:
        case "heard":
            return list(entry["senders"])
        case "neighbours":
            return list(entry["joined"])
        case "receive":
            return [entry["sender"]]
        case "decision":
            return list(entry["interference_w"])
        case "round":
            return [*entry["interference_w"], *(note["sender"] for note in entry["notes"])]
    return []
