"""Follows one unit of data hop by hop, with every retransmission and every copy."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from fadenet.analysis.packet_trace import trace_packet
from fadenet.analysis.replay import burst_key
from fadenet.errors import InputError
from fadenet.runs.data_ids import Unit, parse_id
from fadenet.runs.files import RunFiles
from fadenet.runs.lines import Entry, in_slot_order
from fadenet.runs.summary import flow_of_stream
from fadenet_protocol.messages import DROPS_AFTER_SENDING

_CARRYING = ("admit", "send", "ack", "drop", "deliver")


def trace(run: RunFiles, data_id: str) -> Iterator[Entry]:
    if isinstance(name := parse_id(data_id), Unit):
        flows = run.summary["flows"]
        flow = flow_of_stream([it["source"] for it in flows])(name.source, name.stream)
        if flow is None or "packets" not in flows[flow]:
            return _trace_unit(run, name)
    return trace_packet(run, name)


def _trace_unit(run: RunFiles, unit: Unit) -> Iterator[Entry]:
    """The logs say what the nodes did with the unit, and the record whether it arrived."""
    run.choose_nodes(unit.source)
    tracer = _Tracer(unit)
    logs = run.sound_events(*_CARRYING, "nak", "timeout")
    entries = in_slot_order([logs, run.sound_air("frame", "crash", "failure", "end")])
    found = False
    for slot, group in groupby(entries, itemgetter("slot")):
        for step in tracer.steps(list(group)):
            found = True
            yield {"slot": slot, **step}
    if not found:
        raise InputError(f"this run has no data {unit}; `fadenet logs --event admit` lists the ids")


class _Tracer:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._holders: set[str] = set()
        self._visited: set[str] = set()
        self._has_ended = False
        self._attempts: Counter[str] = Counter()
        self._awaited: dict[str, Entry] = {}
        """For each node that has just sent the unit, what became of the packet and its answer."""

    def steps(self, entries: list[Entry]) -> Iterator[Entry]:
        """One slot's steps, in the order of cause and effect."""
        carrying = [e for e in entries if e["event"] in _CARRYING and self._unit.is_in(e["data"])]
        losses = [*self._answers(entries, carrying)]
        for entry in entries:
            if entry["event"] in ("crash", "failure") and entry["node"] in self._holders:
                self._holders.remove(entry["node"])
                losses.append(_step(entry["node"], entry["event"]))
        yield from losses
        self._has_ended |= any(step["event"] == "drop" for step in losses)
        if losses and not self._holders and not self._has_ended:
            self._has_ended = True
            yield _step(losses[-1]["node"], "lost")
        for entry in _of_kind(carrying, "admit"):
            self._holders.add(entry["node"])
            self._visited.add(entry["node"])
            yield _step(entry["node"], "admit", destination=entry["destination"])
        had_copies = set() if _of_kind(carrying, "admit") else set(self._holders)
        for frame in _of_kind(entries, "frame"):
            yield from self._hops(frame, set(map(burst_key, _of_kind(carrying, "send"))))
        for entry in carrying:
            if entry["event"] == "deliver":
                yield _step(entry["node"], "deliver")
            elif entry["event"] == "drop" and entry["reason"] not in DROPS_AFTER_SENDING:
                self._has_ended = True
                self._holders -= {entry["node"]} - had_copies
                yield _step(entry["node"], "drop", reason=entry["reason"])
        if _of_kind(entries, "end"):
            yield from (_step(node, "queued") for node in sorted(self._holders))

    def _answers(self, entries: list[Entry], carrying: list[Entry]) -> Iterator[Entry]:
        acks = _of_kind(carrying, "ack")
        acknowledged = {ack["node"] for ack in acks if not ack.get("late")}
        dropping = {
            drop["node"]: drop["reason"]
            for drop in _of_kind(carrying, "drop")
            if drop["reason"] in DROPS_AFTER_SENDING
        }
        awaited, self._awaited = self._awaited, {}
        for node, fate in awaited.items():
            link = node, fate["receiver"]
            heard = {it["event"] for it in entries if (it.get("node"), it.get("receiver")) == link}
            is_missing = "nak" not in heard or {"drop", "delay"}.intersection(fate["faults"])
            answer = "ack" if node in acknowledged else "timeout" if is_missing else "nak"
            if answer in heard:
                yield _step(node, answer, **fate)
            if answer in ("nak", "timeout") and answer in heard and node not in dropping:
                self._holders.add(node)
        for ack in acks:
            if ack.get("late") and ack["node"] in self._holders:
                self._holders.discard(ack["node"])
                yield _step(ack["node"], "ack", receiver=ack["receiver"], late=True)
        yield from (_step(node, "drop", reason=reason) for node, reason in dropping.items())

    def _hops(self, frame: Entry, bursts: set[tuple[str, str, int]]) -> Iterator[Entry]:
        relays = set()
        for sent in frame["transmissions"]:
            sender, receiver = sent["sender"], sent["receiver"]
            copies = [segment for segment in sent["data"] if self._unit.is_in([segment])]
            if not copies and burst_key(sent) not in bursts:
                continue
            self._attempts[sender] += 1
            outcome = "arrived" if copies else "outage" if sent["heard"] else "unheard"
            how = {"receiver": receiver, "attempt": self._attempts[sender], "outcome": outcome}
            yield _step(sender, "send", **how) | {key: sent[key] for key in sent.keys() & {"slots"}}
            answer = ["ack" if copies else "nak", receiver, sender]
            faults = [kind for kind, *message in frame["faults"] if message == answer]
            self._awaited[sender] = {"receiver": receiver, "faults": faults}
            self._holders.discard(sender)
            if copies:
                yield _step(receiver, "receive", sender=sender, again=receiver in self._visited)
                self._visited.add(receiver)
                if receiver == copies[0][2]:
                    self._has_ended = True
                else:
                    relays.add(receiver)
        self._holders |= relays


def _of_kind(entries: list[Entry], event: str) -> list[Entry]:
    return [entry for entry in entries if entry["event"] == event]


def _step(node: str, event: str, **values: object) -> Entry:
    return {"node": node, "event": event, **values}
