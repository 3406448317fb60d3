"""What a real radio can know: nothing while it sends, and only what it has decoded."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from fadenet.analysis.checks.evidence import Evidence, Moment
from fadenet.analysis.checks.rule import OffenceError, Rule, doubt_if
from fadenet.analysis.replay import decoded_positions, positions_of
from fadenet.runs.lines import Entry
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.control import ANSWER_TURN


class HalfDuplex(Rule):
    name = "half_duplex"

    @staticmethod
    def applies(plan: RunPlan) -> bool:
        return plan.half_duplex

    def see(self, moment: Moment) -> None:
        ids = self.evidence.plan.ids
        jammers = {ids[number] for number in moment.conditions.jamming_w}
        busy: defaultdict[str, set[int]] = defaultdict(set)
        for sent in moment.bursts:
            busy[sent["sender"]].update(positions_of(sent))
        decoded = [(it["receiver"], decoded_positions(it)) for it in moment.transmissions]
        decoded += [
            (node, decoded_positions(it | {"decodable": digits}))
            for it in moment.broadcasts
            for node, digits in it["decoded"].items()
        ]
        for node, positions in decoded:
            for position in positions:
                if node in jammers or position in busy[node]:
                    raise _deaf(node, "decoded data", moment.slot + position)
        senders: defaultdict[tuple[int, int], set[str]] = defaultdict(jammers.copy)
        for packet in moment.packets:
            senders[packet["turn"], packet["mini_slot"]].add(packet["sender"])
        for packet in moment.packets:
            sending = senders[packet["turn"], packet["mini_slot"]]
            if both := sending.intersection(packet.get("decoded", ())):
                raise _deaf(min(both), "decoded a control packet", moment.slot)
        for tone in moment.frame.get("tones", ()) if moment.frame else ():
            if both := jammers.union(tone["senders"]).intersection(tone["listeners"]):
                raise _deaf(min(both), f"measured tone {tone['tone']}", moment.slot)

    def conclude(self) -> str:
        doubt_if(self.evidence.unfinished)
        return "no node heard anything while it was sending"


def _deaf(node: str, deed: str, slot: int) -> OffenceError:
    return OffenceError(f"node {node} {deed} while it was sending", node, slot)


class DecodedOnly(Rule):
    """Whatever a node's log has from another node came in a packet that it decoded."""

    name = "decoded_only"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._can_be_late = any(fault.kind == "delay" for fault in evidence.plan.faults)
        self._decoded_in: dict[tuple[str, str, str], int] = {}
        """By listener, sender and kind of message, the last frame that brought one."""
        self._reporters: dict[str, list[str]] = {}
        self._last_frame = 0

    @staticmethod
    def applies(plan: RunPlan) -> bool:
        return plan.on_air

    def see(self, moment: Moment) -> None:
        self._learn(moment, (it for it in moment.packets if it["turn"] != ANSWER_TURN))
        for node, log in moment.logs.items():
            for entry in log:
                if entry["event"] == "receive" and not entry["ack"]:
                    problem = f"node {node} knew of a burst of which it decoded nothing"
                    raise OffenceError(problem, node, moment.slot)
                for kind, senders, since in self._claims(entry):
                    self._check(node, kind, senders, since, moment.slot)
                if entry["event"] in ("heard", "stop"):
                    self._reporters[node] = entry.get("senders", [])
        if moment.frame:
            # A node logs whose reports it hears only when that changes.
            for node, senders in self._reporters.items():
                if node not in moment.conditions.paused and self.evidence.has_log(
                    node, moment.slot
                ):
                    self._check(node, "backlog", senders, moment.slot, moment.slot)
            self._last_frame = moment.slot
        self._learn(moment, (it for it in moment.packets if it["turn"] == ANSWER_TURN))

    def conclude(self) -> str:
        doubt_if(self.evidence.blind_spot())
        return "neighbours, reports, notes and answers came only in decoded packets"

    def _learn(self, moment: Moment, packets: Iterable[Entry]) -> None:
        for packet in packets:
            # A policy may report interference in a note of its own.
            also = ("packet", "interference") if "note" in packet["holds"] else ("packet",)
            for kind in {*also, *packet["holds"]}:
                for node in packet.get("decoded", ()):
                    self._decoded_in[node, packet["sender"], kind] = moment.slot

    def _claims(self, entry: Entry) -> Iterator[tuple[str, Iterable[str], int]]:
        """The kind of message, its senders, and the first frame that can have brought it."""
        match entry["event"]:
            case "neighbours" if self.evidence.plan.measured_gains:
                yield "packet", entry["joined"], self._last_frame
            case "decoded":
                yield "packet", [sender for sender, *_ in entry["packets"]], self._last_frame
            case "ack" | "nak":
                yield "answer", [entry["receiver"]], entry["sent_slot"]
            case "decision" | "round":
                yield "interference", entry["interference_w"], entry["slot"]
                notes = entry["notes"] if entry["event"] == "round" else ()
                yield "note", [note["sender"] for note in notes], self._last_frame

    def _check(self, node: str, kind: str, senders: Iterable[str], since: int, slot: int) -> None:
        if self._can_be_late and kind not in ("packet", "answer"):
            since = 0
        for sender in senders:
            if self._decoded_in.get((node, sender, kind), -1) < since:
                problem = f"node {node} has the {kind} of node {sender}, which it did not decode"
                raise OffenceError(problem, node, slot)
