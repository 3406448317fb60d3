"""The three accounts of a run tell one story: the record, the summary and the nodes' logs."""

import math
from collections import defaultdict
from typing import Any

from fadenet.analysis.checks.evidence import Evidence, Finding, Moment
from fadenet.analysis.checks.rule import OffenceError, Rule, doubt_if
from fadenet.analysis.checks.units import UnitLine
from fadenet.analysis.replay import burst_key
from fadenet.runs.lines import Entry
from fadenet_protocol.segments import RangeSet, nats_in, to_units, units_in

_TRAFFIC_WHILE_DOWN = "the record has traffic of a node that is crashed or paused"


class RecordAgrees(Rule):
    """The record is whole, follows the scenario, and ends as the summary says."""

    name = "record_agrees"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._next_slot = 0
        self._rounds = 0
        self._pids: defaultdict[str, list[int]] = defaultdict(list)
        self._failures: list[dict[str, Any]] = []
        self._ends: list[str] = []

    def see(self, moment: Moment) -> None:
        _raise_flaw(self.evidence.record_flaw, before_slot=moment.slot)
        if (moment.frame or moment.notices) and moment.slot != self._next_slot:
            raise OffenceError("the record lacks a frame", slot=self._next_slot)
        for notice in moment.notices:
            if notice["event"] == "join":
                self._pids[notice["node"]].append(notice["pid"])
            elif notice["event"] == "failure":
                self._failures.append({key: notice[key] for key in ("node", "slot", "problem")})
            elif notice["event"] == "end":
                self._ends.append(notice["status"])
            elif notice["event"] == "frame":
                raise OffenceError("the record has a frame twice", slot=moment.slot)
        if moment.frame:
            self._next_slot += moment.frame["slots"]
            self._rounds += moment.frame["rounds"]
        down = moment.conditions.crashed | moment.conditions.paused
        for sent in moment.transmissions:
            if problem := _oddity(sent, down):
                raise OffenceError(problem, sent["sender"], moment.slot)
        for sent in moment.broadcasts:
            if down.intersection([sent["sender"], *sent["decoded"]]):
                raise OffenceError(_TRAFFIC_WHILE_DOWN, sent["sender"], moment.slot)

    def conclude(self) -> str:
        _raise_flaw(self.evidence.record_flaw, before_slot=math.inf)
        doubt_if(self.evidence.unfinished)
        for key, stated, recorded in self._claims():
            if stated != recorded:
                raise OffenceError(f"{key}: the summary has {stated!r:.200}, not {recorded!r:.200}")
        failed = {failure["node"] for failure in self._failures}
        for node in self.evidence.summary["nodes"]:
            pids = self._pids[node["id"]]
            if node["id"] not in failed and (node["pids"], [node["pid"]]) != (pids, pids[-1:]):
                raise OffenceError(f"the record has the pids {pids} for it", node["id"])
        return f"the record covers all {self._next_slot} slots, and ends as the summary says"

    def _claims(self) -> list[tuple[str, object, object]]:
        summary, plan, slots = self.evidence.summary, self.evidence.plan, self._next_slot
        rounds = round(summary["signalling"]["rounds_per_slot"] * min(slots, plan.slots), 3)
        return [
            ("status", [summary["status"]], self._ends),
            ("slots", summary["slots"], plan.slots if summary["status"] == "complete" else slots),
            ("slots", summary["slots"], slots),
            ("seed", summary["seed"], plan.seed),
            ("policy", summary["policy"], plan.policy),
            (
                "local_knowledge",
                summary.get("local_knowledge", True),
                not self.evidence.files.scenario.has_genie,
            ),
            (
                "measured_from_slot",
                summary["measured_from_slot"],
                plan.warmup_slots if slots > plan.warmup_slots else 0,
            ),
            ("nodes", self.evidence.files.ids, list(plan.ids)),
            (
                "flows",
                [(flow["source"], flow["destination"]) for flow in summary["flows"]],
                [(source, flow.destination) for source, flow in plan.flows],
            ),
            (
                "failures",
                [(failure["node"], failure["slot"]) for failure in summary["failures"]],
                [(failure["node"], failure["slot"]) for failure in self._failures],
            ),
            ("signalling rounds", rounds, self._rounds),
        ]


class LogsAgree(Rule):
    """Each node logged its lives, and what it sent and received, just as the record has them."""

    name = "logs_agree"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._line = UnitLine()
        self._alive: set[str] = set()
        self._compared = 0

    def see(self, moment: Moment) -> None:
        _raise_flaw(self.evidence.log_flaw, before_slot=moment.slot)
        recorded = self._recorded(moment)
        for node in dict.fromkeys([*recorded, *moment.logs]):
            if not self.evidence.has_log(node, moment.slot):
                continue
            logged = [fact for entry in moment.logs.get(node, ()) if (fact := _fact(entry))]
            self._compared += len(logged)
            if logged != recorded[node]:
                raise OffenceError(_difference(node, logged, recorded[node]), node, moment.slot)
        self._check_data_was_sent(moment)

    def conclude(self) -> str:
        _raise_flaw(self.evidence.log_flaw, before_slot=math.inf)
        doubt_if(self.evidence.blind_spot())
        return f"all {self._compared} starts, stops, decisions and bursts match the record"

    def _recorded(self, moment: Moment) -> defaultdict[str, list[Entry]]:
        """For each node, the facts that its log must give for this slot, in order."""
        facts: defaultdict[str, list[Entry]] = defaultdict(list)
        for notice in moment.notices:
            if notice["event"] == "join":
                self._alive.add(notice["node"])
                facts[notice["node"]].append({"event": "start", "pid": notice["pid"]})
            elif notice["event"] in ("crash", "end"):
                for node in [notice["node"]] if notice["event"] == "crash" else sorted(self._alive):
                    self._alive.discard(node)
                    facts[node].append({"event": "stop", "reason": notice.get("status", "crash")})
        if self.evidence.plan.log_detail == "off":
            return facts
        for sent in moment.broadcasts:
            facts[sent["sender"]].append(_pick(sent, "broadcast"))
        for sent in moment.transmissions:
            send = {
                "event": "send",
                "receiver": sent["receiver"],
                "packets": len(sent["decodable"]),
                "slots": sent.get("slots"),
            }
            facts[sent["sender"]] += [_pick(sent, "decision"), send]
        for sent in moment.transmissions:
            if sent["heard"]:
                facts[sent["receiver"]].append(_pick(sent, "receive"))
        return facts

    def _check_data_was_sent(self, moment: Moment) -> None:
        sends = {burst_key(it): it for it in moment.events("send")}
        for sent in moment.transmissions:
            if send := sends.get(burst_key(sent)):
                node = sent["sender"]
                offered = RangeSet(self._line.ranges(send["data"]))
                if unit := self._line.first_outside(self._line.ranges(sent["data"]), offered):
                    problem = f"{unit} arrived from node {node}, whose log does not have it sent"
                    raise OffenceError(problem, node, moment.slot)


_SHARED_KEYS = {
    "start": ("pid",),
    "decision": ("receiver", "power_w", "rate_nats", "slots"),
    "send": ("receiver", "packets", "slots"),
    "broadcast": ("power_w", "rate_nats", "slots"),
    "receive": ("sender", "ack", "nak", "data"),
}


def _raise_flaw(flaw: Finding | None, before_slot: float) -> None:
    """The files are read a little ahead, so a flaw waits for its turn: the first offence counts."""
    if flaw and (flaw.slot or 0) < before_slot:
        raise OffenceError(*flaw)


def _pick(entry: Entry, event: str) -> Entry:
    return {"event": event} | {key: entry.get(key) for key in _SHARED_KEYS[event]}


def _fact(entry: Entry) -> Entry | None:
    """The part of a log entry that the record has too."""
    event = entry["event"]
    if event == "stop":
        return {"event": event, "reason": entry["reason"].replace("restart", "crash")}
    if event not in _SHARED_KEYS or (event == "decision" and entry["receiver"] is None):
        return None
    return _pick(entry, event)


def _difference(node: str, logged: list[Entry], recorded: list[Entry]) -> str:
    for own, true in zip(logged, recorded, strict=False):
        if own["event"] != true["event"]:
            return f"node {node} logged a {own['event']} where the record has a {true['event']}"
        for key in (key for key in own if own[key] != true[key]):
            claim = f"node {node} logged a {own['event']} with {key} {own[key]!r:.80}"
            return f"{claim}, and the record has {true[key]!r:.80}"
    if len(logged) > len(recorded):
        return f"node {node} logged a {logged[len(recorded)]['event']} that is not in the record"
    return f"the log of node {node} lacks a {recorded[len(logged)]['event']} that is in the record"


def _oddity(sent: Entry, down: frozenset[str]) -> str | None:
    if sent["sender"] in down or (sent["heard"] and sent["receiver"] in down):
        return _TRAFFIC_WHILE_DOWN
    room = sent["decodable"].count("1") * to_units(sent["rate_nats"]) * sent["heard"]
    room += 2 * len(sent.get("pieces", ()))  # Bytes are no whole numbers of units.
    if units_in(sent["data"]) > room or sent["nats"] != nats_in(sent["data"]):
        return f"the data recorded from node {sent['sender']} does not fit the packets that arrived"
    return None
