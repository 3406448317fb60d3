"""One frame in which links claim the air step by step, each with a call and a grant.

Round 1 opens the frame, and step s is round s + 2: a call, a pilot tone, an echo tone and a grant.
A sender keeps its pilot in every later pilot tone, and a receiver its echo in every echo tone.
"""

import math
from collections.abc import Callable, Generator, Iterable
from typing import NamedTuple, TypeVar

from fadenet_agents.policy import Negotiation
from fadenet_agents.radio.readings import mean
from fadenet_agents.toolkit.conflicts import ConflictGraph
from fadenet_agents.toolkit.rates import Candidate, best_rate, candidates, snr_to
from fadenet_agents.view import Heard, NodeView, Round, Sense, Tone, Transmission
from fadenet_protocol.messages import Note

_Result = TypeVar("_Result")
Waiting = Generator[Round | Sense, Heard, _Result]

_CALL, _TAKES_CALLS = "c", "h"
_LOWEST_DB, _DB_PER_CODE = -40.0, 0.5
FREE_STEPS = 32
"""The steps of a frame while signalling is free."""


class Guest(NamedTuple):
    """The sender that a node has granted."""

    sender: str
    snr: float
    bearable_inr: float


class Handshake:
    """A receiver grants a call if the pilots that it hears leave the link `least_share` of its
    goodput, and picks the rate. It can then bear an SIR of `margin_db` above what that rate needs.
    `echo_w` turns that interference ÷ noise into the power of its echo."""

    def __init__(
        self,
        node: NodeView,
        margin_db: float,
        least_share: float,
        echo_w: Callable[[float], float] | None = None,
    ) -> None:
        self._node = node
        self._margin = 10.0 ** (margin_db / 10.0)
        self._least_share = least_share
        self._echo_w = echo_w
        self._tones_done = 0
        self._is_radiating = False
        self.steps = _steps(node)
        """How many this frame has. There are none in a layout that was made for something else."""
        self.candidates = candidates(node)
        """The links that have not been tried in this frame."""
        self.conflicts = ConflictGraph(node)
        """Of the grants that this node has given or overheard."""
        self.notes: list[Note] = []
        """All of this frame's, so far."""
        self.tones: dict[int, Tone] = {}
        self.transmission: Transmission | None = None
        self.guest: Guest | None = None
        node.announce({_TAKES_CALLS: True})

    def best(self) -> Candidate | None:
        """The worthiest untried link whose ends seem free. None once this node is scheduled."""
        if self.transmission:
            return None
        return next((it for it in self.candidates if not self.conflicts.is_busy(it.receiver)), None)

    def listen(self, tones: Iterable[int]) -> Waiting[None]:
        """Measure these tones into `tones`, and answer calls meanwhile."""
        wanted = sorted(set(tones))
        while left := [tone for tone in wanted if tone > self._tones_done]:
            self._serve((yield Sense(left, on_call=True)))

    def wait_for(self, step: int) -> Waiting[float]:
        """Sleep until this step begins. Gives the echoes and noise just before it, ÷ noise."""
        yield from self.listen([tone := 2 * step + 2])
        echoes = self.tones.get(tone)
        return mean(echoes.rest_w) / self._node.radio.noise_w if echoes else 1.0

    def call(self, link: Candidate) -> Waiting[None]:
        """Ask for a link in the step that begins. If it is granted, it becomes `transmission`."""
        node = self._node
        self.candidates.remove(link)
        self.hold(link.receiver, link.rate_nats)
        report = node.reports.get(link.receiver)
        if report and _TAKES_CALLS in report.extra:  # Another policy would never answer.
            self.transmission = None
            node.send({_CALL: snr_to(node, link.receiver)}, link.receiver)
            yield from self.listen([self._tones_done + 2])
            if not self.transmission:
                node.signal(self._later_tones(1), 0.0)
                self._is_radiating = False

    def hold(self, receiver: str, rate_nats: float) -> None:
        """Take a link without asking."""
        power_w = self._node.radio.max_power_w
        self.transmission = Transmission(receiver, power_w, rate_nats)
        self._node.signal(self._later_tones(1), power_w, receiver)
        self._is_radiating = True

    def host(self, guest: Guest) -> None:
        """Protect a link to this node."""
        self.guest = guest
        self.conflicts.add(guest.sender, self._node.id, guest.bearable_inr)
        if self._echo_w:
            power_w = min(self._echo_w(guest.bearable_inr), self._node.radio.max_power_w)
            self._node.signal(self._later_tones(2), power_w)

    def review_rates(self, mini_slots: list[int] | None) -> Waiting[None]:
        """In the round after the steps, receivers measure all pilots and pick their rates anew."""
        last_pilots = 2 * self.steps + 3
        while not (self.guest or self.transmission) and self._tones_done < last_pilots:
            self._serve((yield Sense((), on_call=True)))
        yield from self.listen([last_pilots])
        if self.guest and (pilots := self.tones.get(last_pilots)):
            rate = best_rate(self._node.radio.rates_nats, self.guest.snr, self._inr(pilots))
            self._tell(self.guest, rate.rate_nats, mini_slots)
        yield from self.listen([last_pilots + 1])

    def finish(self) -> Negotiation:
        """Answer calls until the steps are over, and give the frame's transmission."""
        node, end = self._node, 2 * self.steps + 2
        if not self.steps:
            return self._by_chance()
        if self.transmission and not node.half_duplex:
            yield from self.listen([end])
        while not self.transmission and self._tones_done < end:
            self._serve((yield Sense((), on_call=True)))
        return self.transmission

    def _by_chance(self) -> Transmission | None:
        node, link = self._node, self.best()
        contenders = 1 + len([1 for report in node.reports.values() if report.backlog_nats])
        if link is None or node.rng.random() * contenders > 1.0:
            return None
        return Transmission(link.receiver, node.radio.max_power_w, link.rate_nats)

    def _later_tones(self, first: int) -> list[int]:
        return [tone for tone in range(first, 2 * self.steps + 4, 2) if tone > self._tones_done]

    def _serve(self, heard: Heard) -> None:
        node = self._node
        self._tones_done = heard.tones_done
        self.tones |= heard.tones
        notes = [note for note in node.notes if note.slot == node.slot]
        self.notes += notes
        for note in notes:
            for key, value in note.values.items():
                if isinstance(value, bytes) and len(value) == 2 and note.receiver is None:
                    self._overhear(key, note.sender, *value)
                elif key == _CALL and isinstance(value, float) and heard.tones_done % 2:
                    self._answer(note.sender, value, heard.tones.get(heard.tones_done))

    def _overhear(self, sender: str, receiver: str, rate_number: int, code: int) -> None:
        node, radio = self._node, self._node.radio
        self.conflicts.add(sender, receiver, 10.0 ** ((_LOWEST_DB + _DB_PER_CODE * code) / 10.0))
        if sender == node.id and self._is_radiating and rate_number < len(radio.rates_nats):
            rate_nats = radio.rates_nats[rate_number]
            self.transmission = Transmission(receiver, radio.max_power_w, rate_nats)

    def _answer(self, sender: str, snr: float, pilots: Tone | None) -> None:
        node, rates_nats = self._node, self._node.radio.rates_nats
        if pilots is None or self.guest or (node.half_duplex and self._is_radiating):
            return
        rate_nats, goodput_nats = best_rate(rates_nats, snr, self._inr(pilots))
        if goodput_nats > self._least_share * best_rate(rates_nats, snr).goodput_nats:
            self.host(guest := Guest(sender, snr, snr / (math.expm1(rate_nats) * self._margin)))
            self._tell(guest, rate_nats, None)

    def _tell(self, guest: Guest, rate_nats: float, mini_slots: list[int] | None) -> None:
        """A grant goes to all, in two bytes under the name of the sender."""
        code = round((10.0 * math.log10(guest.bearable_inr) - _LOWEST_DB) / _DB_PER_CODE)
        grant = bytes([self._node.radio.rates_nats.index(rate_nats), min(max(code, 0), 255)])
        self._node.send({guest.sender: grant}, mini_slots=mini_slots)

    def _inr(self, pilots: Tone) -> float:
        return max(mean(pilots.rest_w) / self._node.radio.noise_w - 1.0, 0.0)


def _steps(node: NodeView) -> int:
    if node.layout is None:
        return max(min(node.max_rounds - 2, FREE_STEPS), 0)
    steps = node.layout.rounds[1:-1]
    return len(steps) if all(it.notes and it.pilot_tone and it.reports for it in steps) else 0
