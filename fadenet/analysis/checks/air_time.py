"""Control is paid for: it fits a layout fixed at launch, whose symbols come out of the data.

The arithmetic is a second copy of the protocol's, so that an error there is caught here.
"""

import math
from collections.abc import Iterator

from fadenet.analysis.checks.evidence import Evidence, Moment
from fadenet.analysis.checks.rule import OffenceError, Rule, doubt_if
from fadenet.analysis.replay import burst_key
from fadenet.runs.lines import Entry
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.control import ANSWER_TURN, FATES
from fadenet_protocol.layout import ControlTurn, FrameLayout
from fadenet_protocol.segments import to_units, units_in

_HEADER_BITS = 48
_LEAST_BITS = {"backlog": 32, "note": 24, "pilot": 16, "request": 40, "interference": 48}
_ANSWER_BITS = 32


def control_turns(layout: FrameLayout) -> Iterator[tuple[int, ControlTurn]]:
    """Each with its number in the record."""
    yield 0, layout.backlogs
    for number, parts in enumerate(layout.rounds, 1):
        if parts.notes:
            yield 2 * number - 1, parts.notes
        if parts.reports:
            yield 2 * number, parts.reports
    yield ANSWER_TURN, layout.answers


def _tones(layout: FrameLayout) -> list[int]:
    kinds = [kind for parts in layout.rounds for kind in (parts.pilot_tone, parts.price_tone)]
    return [number for number, is_there in enumerate(kinds, 1) if is_there]


class AirTime(Rule):
    name = "air_time"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._slots = self._bits = self._attempts = self._decoded = 0
        self._data_slots = 0.0

    @staticmethod
    def applies(plan: RunPlan) -> bool:
        return plan.on_air

    def see(self, moment: Moment) -> None:
        if not (frame := moment.frame):
            return
        layout = self.evidence.frame_layout(moment.slot)
        if layout is None:
            raise OffenceError("the record does not begin with its layout", slot=moment.slot)
        share = self._data_share(layout)
        if problem := self._misfit(frame, layout, share):
            raise OffenceError(problem, slot=moment.slot)
        self._check_packets(moment, dict(control_turns(layout)))
        rates = {burst_key(it): it["rate_nats"] for it in moment.transmissions}
        bursts = [(it["sender"], it, it["decodable"].count("1")) for it in moment.transmissions]
        bursts += [(it["node"], it, it["packets"]) for it in moment.events("send")]
        for node, burst, packets in bursts:
            rate_nats = rates.get(burst_key(burst), 700.0)
            rounding = packets + len(burst["data"])
            if units_in(burst["data"]) > packets * to_units(rate_nats * share) + rounding:
                problem = f"the packets of node {node} hold more than control leaves them"
                raise OffenceError(problem, node, moment.slot)
        self._slots += frame["slots"]
        self._data_slots += frame["slots"] * share

    def conclude(self) -> str:
        doubt_if(self.evidence.unfinished)
        if not self._slots:
            return "no frame was played"
        recorded = {
            "data_share": self._data_slots / self._slots,
            "control_bits_per_slot": self._bits / self._slots,
            "control_decoded_share": self._decoded / max(self._attempts, 1),
        }
        for key, value in recorded.items():
            stated = self.evidence.summary["signalling"].get(key) or 0.0
            if not math.isclose(stated, value, rel_tol=1e-9):
                raise OffenceError(f"signalling.{key}: the summary has {stated}, not {value}")
        return f"all control fits the layout, and left {recorded['data_share']:.1%} to the data"

    def _data_share(self, layout: FrameLayout) -> float:
        scenario = self.evidence.files.scenario
        keys, symbols_per_s = scenario.signalling, scenario.radio.bandwidth_hz
        lengths = [(turn.mini_slots, turn.mini_slot_symbols) for _, turn in control_turns(layout)]
        lengths.append((len(_tones(layout)), keys.fades * keys.symbols))
        control_s = sum(count * (n / symbols_per_s + keys.guard_s) for count, n in lengths)
        return 1.0 - control_s / (scenario.slot_s * scenario.frame_slots)

    def _misfit(self, frame: Entry, layout: FrameLayout, share: float) -> str | None:
        keys = self.evidence.plan.signalling
        if not math.isclose(frame.get("data_share", 1.0), share, abs_tol=1e-9):
            return f"the frame's data_share is {frame.get('data_share')}, and its layout's {share}"
        if frame["rounds"] != len(layout.rounds) or frame["rounds"] > keys.max_rounds:
            return f"the frame has {frame['rounds']} rounds, which its layout does not allow"
        for _, turn in control_turns(layout):
            for key in ("mini_slots", "mini_slot_symbols"):
                if getattr(keys, key) not in (None, getattr(turn, key)):
                    return f"the layout does not keep to signalling.{key}"
        if unpaid := {tone["tone"] for tone in frame.get("tones", ())} - set(_tones(layout)):
            return f"tone {min(unpaid)} was used, which the layout does not have"
        return None

    def _check_packets(self, moment: Moment, turns: dict[int, ControlTurn]) -> None:
        answer_bits = _ANSWER_BITS + self.evidence.plan.frame_slots
        down = moment.conditions.crashed | moment.conditions.paused
        used = set()
        for packet in moment.packets:
            turn, mini_slot, sender = place = packet["turn"], packet["mini_slot"], packet["sender"]
            least = _HEADER_BITS + sum(_LEAST_BITS.get(it, answer_bits) for it in packet["holds"])
            problem = None
            if turn not in turns or mini_slot >= turns[turn].mini_slots:
                problem = "in a mini-slot that the layout does not have"
            elif place in used:
                problem = "in a mini-slot in which it sent another"
            elif packet["bits"] < least:
                problem = f"of {packet['bits']} bits, with contents of at least {least}"
            elif sender in down:
                problem = "while it was crashed or paused"
            if problem:
                raise OffenceError(f"node {sender} sent a packet {problem}", sender, moment.slot)
            used.add(place)
            meant = packet["to"] or [node for fate in FATES for node in packet.get(fate, ())]
            self._bits += packet["bits"]
            self._attempts += len(meant)
            self._decoded += len(set(meant).intersection(packet.get("decoded", ())))
