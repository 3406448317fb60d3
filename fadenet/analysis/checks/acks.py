"""No ACK without a reception: neither one that a receiver sends nor one that a sender honours."""

from collections import defaultdict, deque
from typing import Any, NamedTuple

from fadenet.analysis.checks.evidence import Evidence, Moment
from fadenet.analysis.checks.rule import OffenceError, Rule, doubt_if
from fadenet.analysis.checks.units import UnitLine
from fadenet.analysis.replay import decoded_positions
from fadenet.runs.lines import Entry
from fadenet_agents.data.arq import REMEMBERED_BURSTS
from fadenet_protocol.segments import RangeSet


class _Burst(NamedTuple):
    """All that one link carried in one frame."""

    slot: int
    receiver: str
    arrived: list[int]
    """The positions that the receiver has."""
    acknowledged_data: list[Any]
    nak_was_corrupted: bool


class NoAckWithoutReception(Rule):
    name = "no_ack_without_reception"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._line = UnitLine()
        self._latest: dict[str, dict[str, _Burst]] = {}
        """By sender and receiver, the bursts of the last frame in which that node sent."""
        self._unanswered: defaultdict[str, deque[_Burst]] = defaultdict(
            lambda: deque(maxlen=REMEMBERED_BURSTS)
        )
        self._nak_corrupted_in: dict[tuple[str, str], int] = {}
        self._acks = 0
        self._false_acks = 0

    def see(self, moment: Moment) -> None:
        strikes = moment.frame["faults"] if moment.frame else []
        corrupted = {(s[2], s[3]): moment.slot for s in strikes if s[:2] == ["corrupt", "nak"]}
        # On the air an answer can be repeated, and struck, in the frame that honours it.
        self._nak_corrupted_in |= corrupted if self.evidence.plan.on_air else {}
        for entry in moment.events("ack", "timeout"):
            if entry["event"] == "ack":
                self._check_honoured(entry)
            elif burst := self._latest_on(entry["node"], entry["receiver"]):
                self._unanswered[entry["node"]].append(burst)
        for kind, message, sender, receiver in strikes:
            if kind == "stray" and message == "ack":
                problem = f"node {sender} sent an ACK to node {receiver}, which had sent it nothing"
                raise OffenceError(problem, sender, moment.slot)
        self._latest |= {sent["sender"]: {} for sent in moment.transmissions}
        for sent in moment.transmissions:
            self._acks += len(sent["ack"])
            receiver = sent["receiver"]
            arrived = decoded_positions(sent) if sent["heard"] else []
            _check_positions(receiver, moment.slot, sent["ack"], arrived)
            new = _Burst(moment.slot, receiver, [], [], (receiver, sent["sender"]) in corrupted)
            burst = self._latest[sent["sender"]].setdefault(receiver, new)
            burst.arrived.extend(arrived)
            burst.acknowledged_data.extend(sent["data"] if sent["ack"] else [])
        for entry in moment.events("receive"):
            burst = self._latest_on(entry["sender"], entry["node"])
            arrived = burst.arrived if burst and burst.slot == moment.slot else []
            _check_positions(entry["node"], moment.slot, entry["ack"], arrived)

    def conclude(self) -> str:
        doubt_if(self.evidence.blind_spot())
        planned = f"; faults made {self._false_acks} more out of NAKs" if self._false_acks else ""
        return f"all {self._acks} acknowledged packets had arrived{planned}"

    def _latest_on(self, sender: str, receiver: str) -> _Burst | None:
        return self._latest.get(sender, {}).get(receiver)

    def _check_honoured(self, ack: Entry) -> None:
        node = ack["node"]
        latest = self._latest_on(node, ack["receiver"])
        for burst in self._unanswered[node] if ack.get("late") else [latest]:
            if burst and (burst.slot, burst.receiver) == (
                ack["sent_slot"],
                ack["receiver"],
            ):
                arrived = RangeSet(self._line.ranges(burst.acknowledged_data))
                unit = self._line.first_outside(self._line.ranges(ack["data"]), arrived)
                struck_in = self._nak_corrupted_in.get((ack["receiver"], node), -1)
                if unit and not burst.nak_was_corrupted and struck_in < burst.slot:
                    problem = f"node {node} took {unit} as acknowledged, but it had not arrived"
                    raise OffenceError(problem, node, ack["slot"])
                self._false_acks += ack["packets"] if unit else 0
                return
        raise OffenceError(f"node {node} took an ACK for packets it never sent", node, ack["slot"])


def _check_positions(node: str, slot: int, acknowledged: list[int], arrived: list[int]) -> None:
    for position in acknowledged:
        if position not in arrived:
            problem = (
                f"node {node} acknowledged packet {position} of a frame, which had not arrived"
            )
            raise OffenceError(problem, node, slot)
