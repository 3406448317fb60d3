"""Where the air time of a run on real air went, and what became of its control packets."""

from collections import Counter
from dataclasses import dataclass, field

from fadenet.runs.lines import Entry
from fadenet_broker.radio.control import ANSWER_TURN, FATES
from fadenet_protocol.layout import FrameLayout, Timing, place_in_pattern

OUT_OF_REACH = "out_of_reach"
SHOWN_FATES = *FATES, OUT_OF_REACH


@dataclass
class Part:
    """Of a frame. A fate is that of a packet at one of the nodes that it was meant for."""

    name: str
    packets: int = 0
    fates: Counter[str] = field(default_factory=Counter)

    @property
    def fate_shares(self) -> list[float | None]:
        attempts = self.fates.total()
        return [self.fates[fate] / attempts if attempts else None for fate in SHOWN_FATES]


class AirTime:
    """Over the whole run, as the summary's `signalling` is."""

    def __init__(self, layout_event: Entry, timing: Timing) -> None:
        self._timing = timing
        self._pattern = [FrameLayout.model_validate(frame) for frame in layout_event["frames"]]
        self._slots_by_place: Counter[int] = Counter()
        self._turns = {
            kind: Part(name)
            for kind, name in (
                ("backlogs", "backlog reports"),
                ("notes", "notes and announcements"),
                ("tones", "pilot and price tones"),
                ("reports", "interference reports"),
                ("answers", "ACKs and NAKs"),
            )
        }

    def see(self, frame: Entry) -> None:
        place = place_in_pattern(frame["slot"], self._timing.frame_slots, len(self._pattern))
        self._slots_by_place[place] += frame["slots"]
        for packet in frame.get("packets", ()):
            part = self._turns[_kind_of_turn(packet["turn"])]
            part.packets += 1
            part.fates.update(fates_of(packet))

    def shares(self) -> list[tuple[Part, float]]:
        """The data, and then each kind of control that the layout has, with its share."""
        shares = dict.fromkeys(self._turns, 0.0)
        for place, slots in self._slots_by_place.items():
            for kind, symbols in self._symbols(self._pattern[place]).items():
                shares[kind] += (
                    symbols / self._timing.frame_symbols * slots / self._slots_by_place.total()
                )
        control = [(self._turns[kind], share) for kind, share in shares.items() if share]
        return [(Part("data"), 1.0 - sum(shares.values())), *control]

    @property
    def control(self) -> Part:
        parts = self._turns.values()
        fates = sum((part.fates for part in parts), Counter[str]())
        return Part("all control", sum(part.packets for part in parts), fates)

    def _symbols(self, frame: FrameLayout) -> dict[str, float]:
        cost = self._timing.cost_symbols
        tones = sum(parts.pilot_tone + parts.price_tone for parts in frame.rounds)
        return {
            "backlogs": cost(frame.backlogs),
            "notes": sum(cost(parts.notes) for parts in frame.rounds),
            "tones": tones * self._timing.tone_symbols,
            "reports": sum(cost(parts.reports) for parts in frame.rounds),
            "answers": cost(frame.answers),
        }


def fates_of(packet: Entry) -> list[str]:
    """Of a control packet, at each node that it was meant for."""
    fates = {node: fate for fate in FATES for node in packet.get(fate, ())}
    return [fates.get(node, OUT_OF_REACH) for node in packet["to"] or fates]


def _kind_of_turn(number: int) -> str:
    return {0: "backlogs", ANSWER_TURN: "answers"}.get(number, "notes" if number % 2 else "reports")
