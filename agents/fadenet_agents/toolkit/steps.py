"""The mechanism of a handshake, in which links join the air one step after another.

A step is a round: a call, a pilot tone, an echo tone and a reply. A link that stands keeps its
sender's pilot in every later pilot tone, and its receiver's echo in every later echo tone. What
calls and replies say, and who may join, is each policy's own.
"""

from collections.abc import Generator, Iterable, Sequence
from typing import TypeVar

from fadenet_agents.view import Heard, NodeView, Round, Sense, Tone
from fadenet_protocol.layout import ControlTurn, RoundLayout
from fadenet_protocol.messages import Note

_Result = TypeVar("_Result")
Waiting = Generator[Round | Sense, Heard, _Result]


class Steps:
    """One node's way through one frame's steps. A subclass gives `hear`."""

    def __init__(self, node: NodeView, last_tone: int) -> None:
        self._node = node
        self._last_tone = last_tone
        self.tones_done = 0
        self.tones: dict[int, Tone] = {}
        """All that it has measured in this frame."""
        self.is_radiating = False
        """Whether its pilot stands."""

    def hear(self, notes: Sequence[Note], heard: Heard) -> None:
        """Take in this frame's notes since the last waking, and answer the calls among them."""
        raise NotImplementedError

    def before_sleep(self) -> None:
        """Signals of one waking add up, so one that may change within it is best given here."""

    def listen(self, tones: Iterable[int]) -> Waiting[dict[int, Tone]]:
        """Measure those of these tones that are still to come, and answer calls meanwhile."""
        wanted = sorted(set(tones))
        measured: dict[int, Tone] = {}
        while left := [tone for tone in wanted if tone > self.tones_done]:
            self.before_sleep()
            heard = yield Sense(left, on_call=True)
            measured |= heard.tones
            self._wake(heard)
        return measured

    def doze(self) -> Waiting[None]:
        """Sleep until a call comes, and answer it. Without one, the node's frame ends here."""
        self.before_sleep()
        self._wake((yield Sense((), on_call=True)))

    def stand(self, power_w: float, receiver: str | None = None) -> None:
        """Keep a pilot in all later pilot tones. A power of 0 takes it back."""
        self._node.signal(self.pilot_tones, power_w, receiver)
        self.is_radiating = power_w > 0.0

    @property
    def pilot_tones(self) -> range:
        """Those that are still to come, like the next."""
        return range(self.tones_done + 1 + self.tones_done % 2, self._last_tone + 1, 2)

    @property
    def echo_tones(self) -> range:
        return range(self.tones_done + 2 - self.tones_done % 2, self._last_tone + 1, 2)

    @property
    def can_reply(self) -> bool:
        """Whether the node is between a step's pilot tone and its reply."""
        return self.tones_done % 2 == 1

    @property
    def can_receive(self) -> bool:
        return not (self._node.half_duplex and self.is_radiating)

    def _wake(self, heard: Heard) -> None:
        node = self._node
        self.tones_done = heard.tones_done
        self.tones |= heard.tones
        self.hear([note for note in node.notes if note.slot == node.slot], heard)


def step_round(symbols: int, echoes: bool = True) -> RoundLayout:
    """A step on the air, whose call and reply have one mini-slot each."""
    one = ControlTurn(mini_slots=1, mini_slot_symbols=symbols)
    return RoundLayout(notes=one, pilot_tone=True, price_tone=echoes, reports=one)


def is_step(round: RoundLayout) -> bool:
    return bool(round.notes and round.pilot_tone and round.reports)


def wins_by_chance(node: NodeView) -> bool:
    """In a layout without steps, the nodes with data share the air as in slotted ALOHA."""
    contenders = 1 + sum([bool(report.backlog_nats) for report in node.reports.values()])
    return node.rng.random() * contenders <= 1.0
