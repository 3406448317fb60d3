"""Follows each node's holdings through its log, and draws up the ledger anew."""

from collections import defaultdict

from fadenet.analysis.checks.evidence import Evidence, Moment
from fadenet.analysis.checks.rule import OffenceError, Rule, doubt_if
from fadenet.analysis.checks.units import Range, UnitLine, add_all, discard_all
from fadenet.runs.data_ids import Unit
from fadenet.runs.lines import Entry
from fadenet_protocol.messages import DROPS_AFTER_SENDING
from fadenet_protocol.segments import RangeSet, Segment

_ENDS = ("delivered", "queued", "dropped", "lost")


class Holdings:
    """What one node holds in one life."""

    def __init__(self) -> None:
        self.queued = RangeSet()
        self.in_flight = RangeSet()
        self.sent_slot: int | None = None
        self.to_hand_up = RangeSet()
        self.pieces = RangeSet()
        """Of the packets that end here and are not yet whole."""
        self.doubled = RangeSet()
        """Arrived while a copy was here. A long queue may keep both, if their ages differ."""

    def take_back(self) -> None:
        """What is neither acknowledged nor dropped goes back in the queue."""
        add_all(self.queued, self.in_flight)
        self.in_flight = RangeSet()


class Conservation(Rule):
    name = "conservation"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._line = UnitLine()
        self._is_packet = evidence.is_packet_stream
        self._holdings: defaultdict[str, Holdings] = defaultdict(Holdings)
        self._admitted, self._delivered, self._dropped = RangeSet(), RangeSet(), RangeSet()
        self._steps = {
            "admit": self._admit,
            "send": self._send,
            "receive": self._receive,
            "ack": self._release,
            "drop": self._drop,
            "deliver": self._deliver,
            "audit": self._audit,
        }

    def see(self, moment: Moment) -> None:
        for node, log in moment.logs.items():
            for entry in log:
                if step := self._steps.get(entry["event"]):
                    data = entry["held" if entry["event"] == "audit" else "data"]
                    step(entry, self._holdings[node], self._line.ranges(data))
                elif entry["event"] == "stop" and entry["reason"] in ("crash", "restart"):
                    self._holdings.pop(node, None)
            if unit := self._line.first_outside(self._holdings[node].to_hand_up):
                problem = f"node {node} received its data {unit}, and did not deliver or drop it"
                raise OffenceError(problem, node, moment.slot)

    def conclude(self) -> str:
        ledger = self.evidence.summary["ledger"]
        accounted = sum(ledger[end] for end in _ENDS)
        if accounted != ledger["admitted"] or min(ledger[end] for end in _ENDS) < 0:
            parts = " + ".join(f"{ledger[end]} {end}" for end in _ENDS)
            raise OffenceError(
                f"the ledger does not balance: {ledger['admitted']} admitted, {parts}"
            )
        doubt_if(self.evidence.blind_spot())
        for key, units in self._ledger().items():
            if ledger[key] != units:
                raise OffenceError(f"the ledger has {ledger[key]} units {key}, the logs {units}")
        return f"all {accounted} admitted units are delivered, queued, dropped or lost as stated"

    def _ledger(self) -> dict[str, int]:
        held = RangeSet(
            part
            for one in self._holdings.values()
            for part in (*one.queued, *one.in_flight, *one.pieces)
        )
        undelivered = self._admitted - self._delivered
        gone = undelivered - held
        return {
            "admitted": self._admitted.size,
            "delivered": self._delivered.size,
            "queued": undelivered.size - gone.size,
            "dropped": (gone & self._dropped).size,
            "lost": (gone - self._dropped).size,
        }

    def _admit(self, entry: Entry, held: Holdings, data: list[Range]) -> None:
        _refuse(entry, self._line.add_new(self._admitted, data), "admitted {} a second time")
        add_all(held.queued, data)

    def _send(self, entry: Entry, held: Holdings, data: list[Range]) -> None:
        if held.sent_slot != entry["slot"]:  # The links of one frame are in flight together.
            held.take_back()
            held.sent_slot = entry["slot"]
        unit = self._line.first_outside(data, held.queued, held.doubled)
        _refuse(entry, unit, "sent {}, which it did not hold")
        discard_all(held.queued, data)
        add_all(held.in_flight, data)

    def _receive(self, entry: Entry, held: Holdings, data: list[Range]) -> None:
        for segment, (start, end) in zip(entry["data"], data, strict=True):
            if Segment(*segment).destination == entry["node"]:
                (held.pieces if self._is_packet(segment) else held.to_hand_up).add(start, end)
            else:
                add_all(held.doubled, held.queued.present(start, end))
                add_all(held.doubled, held.in_flight.present(start, end))
                held.queued.add(start, end)

    def _release(self, entry: Entry, held: Holdings, data: list[Range]) -> None:
        if entry.get("late"):
            held.take_back()
            discard_all(held.queued, data)
            return
        unit = self._line.first_outside(data, held.in_flight, held.doubled)
        _refuse(entry, unit, "let go of {}, which it had not just sent")
        discard_all(held.in_flight, data)

    def _drop(self, entry: Entry, held: Holdings, data: list[Range]) -> None:
        add_all(self._dropped, data)
        if entry["reason"] in DROPS_AFTER_SENDING:
            self._release(entry, held, data)
            return
        for segment, part in zip(entry["data"], data, strict=True):
            if Segment(*segment).destination == entry["node"] or entry["reason"] == "duplicate":
                held.to_hand_up.discard(*part)
                held.pieces.discard(*part)
                continue
            if held.sent_slot != entry["slot"]:  # It may have come back unanswered.
                add_all(held.queued, held.in_flight.present(*part))
                held.in_flight.discard(*part)
            unit = self._line.first_outside([part], held.queued, held.doubled)
            _refuse(entry, unit, "dropped {}, which it did not hold")
            held.queued.discard(*part)

    def _deliver(self, entry: Entry, held: Holdings, data: list[Range]) -> None:
        unit = self._line.first_outside(data, held.to_hand_up, held.pieces)
        _refuse(entry, unit, "delivered {}, which had not just arrived for it")
        discard_all(held.to_hand_up, data)
        discard_all(held.pieces, data)
        add_all(self._delivered, data)

    def _audit(self, entry: Entry, held: Holdings, data: list[Range]) -> None:
        held.take_back()
        listed = RangeSet(data)
        unit = self._line.first_outside([*held.queued, *held.pieces], listed)
        _refuse(entry, unit, "no longer holds {}, and its log does not say where that went")
        unit = self._line.first_outside(data, held.queued, held.doubled, held.pieces)
        _refuse(entry, unit, "holds {}, and its log does not say where that came from")
        held.queued, held.doubled = listed - held.pieces, held.doubled & listed


def _refuse(entry: Entry, unit: Unit | None, deed: str) -> None:
    if unit:
        raise OffenceError(
            f"node {entry['node']} {deed.format(unit)}", entry["node"], entry["slot"]
        )
