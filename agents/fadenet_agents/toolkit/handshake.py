"""One frame in which links claim the air step by step, each with a call and a grant.

Round 1 opens the frame, and step s is round s + 2: a call, a pilot tone, an echo tone and a grant.
A sender keeps its pilot in every later pilot tone, and a receiver its echo in every echo tone.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fadenet_agents.policy import Negotiation
from fadenet_agents.radio.readings import mean
from fadenet_agents.toolkit.conflicts import ConflictGraph
from fadenet_agents.toolkit.rates import Candidate, candidates, own_best_rate, snr_to
from fadenet_agents.toolkit.steps import Steps, Waiting, is_step, wins_by_chance
from fadenet_agents.view import Heard, NodeView, Tone, Transmission
from fadenet_protocol.messages import Note

_CALL, _TAKES_CALLS = "c", "h"
_LOWEST_DB, _DB_PER_CODE = -40.0, 0.5
FREE_STEPS = 32
"""The steps of a frame while signalling is free."""


class Guest(NamedTuple):
    """The sender that a node has granted."""

    sender: str
    snr: float
    bearable_inr: float


class Handshake(Steps):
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
        self._margin = 10.0 ** (margin_db / 10.0)
        self._least_share = least_share
        self._echo_w = echo_w
        self.steps = _steps(node)
        """How many this frame has. There are none in a layout that was made for something else."""
        super().__init__(node, 2 * self.steps + 3)
        self.candidates = candidates(node)
        """The links that have not been tried in this frame."""
        self.conflicts = ConflictGraph(node)
        """Of the grants that this node has given or overheard."""
        self.notes: list[Note] = []
        """All of this frame's, so far."""
        self.transmission: Transmission | None = None
        self.guest: Guest | None = None
        node.announce({_TAKES_CALLS: True})

    def best(self) -> Candidate | None:
        """The worthiest untried link whose ends seem free. None once this node is scheduled."""
        if self.transmission:
            return None
        return next((it for it in self.candidates if not self.conflicts.is_busy(it.receiver)), None)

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
            yield from self.listen([self.tones_done + 2])
            if not self.transmission:
                self.stand(0.0)

    def hold(self, receiver: str, rate_nats: float) -> None:
        """Take a link without asking."""
        power_w = self._node.radio.max_power_w
        self.transmission = Transmission(receiver, power_w, rate_nats)
        self.stand(power_w, receiver)

    def host(self, guest: Guest) -> None:
        """Protect a link to this node."""
        self.guest = guest
        self.conflicts.add(guest.sender, self._node.id, guest.bearable_inr)
        if self._echo_w:
            power_w = min(self._echo_w(guest.bearable_inr), self._node.radio.max_power_w)
            self._node.signal(self.echo_tones, power_w)

    def review_rates(self, mini_slots: list[int] | None) -> Waiting[None]:
        """In the round after the steps, receivers measure all pilots and pick their rates anew."""
        last_pilots = 2 * self.steps + 3
        while not (self.guest or self.transmission) and self.tones_done < last_pilots:
            yield from self.doze()
        yield from self.listen([last_pilots])
        if self.guest and (pilots := self.tones.get(last_pilots)):
            rate = own_best_rate(self._node, self.guest.snr, self._inr(pilots))
            self._tell(self.guest, rate.rate_nats, mini_slots)
        yield from self.listen([last_pilots + 1])

    def finish(self) -> Negotiation:
        """Answer calls until the steps are over, and give the frame's transmission."""
        node, end = self._node, 2 * self.steps + 2
        if not self.steps:
            return self._by_chance()
        if self.transmission and not node.half_duplex:
            yield from self.listen([end])
        while not self.transmission and self.tones_done < end:
            yield from self.doze()
        return self.transmission

    def _by_chance(self) -> Transmission | None:
        node, link = self._node, self.best()
        if link is None or not wins_by_chance(node):
            return None
        return Transmission(link.receiver, node.radio.max_power_w, link.rate_nats)

    def hear(self, notes: Sequence[Note], heard: Heard) -> None:
        self.notes += notes
        for note in notes:
            for key, value in note.values.items():
                if isinstance(value, bytes) and len(value) == 2 and note.receiver is None:
                    self._overhear(key, note.sender, *value)
                elif key == _CALL and isinstance(value, float) and self.can_reply:
                    self._answer(note.sender, value, heard.tones.get(heard.tones_done))

    def _overhear(self, sender: str, receiver: str, rate_number: int, code: int) -> None:
        node, radio = self._node, self._node.radio
        self.conflicts.add(sender, receiver, 10.0 ** ((_LOWEST_DB + _DB_PER_CODE * code) / 10.0))
        if sender == node.id and self.is_radiating and rate_number < len(radio.rates_nats):
            rate_nats = radio.rates_nats[rate_number]
            self.transmission = Transmission(receiver, radio.max_power_w, rate_nats)

    def _answer(self, sender: str, snr: float, pilots: Tone | None) -> None:
        node = self._node
        if pilots is None or self.guest or not self.can_receive:
            return
        rate_nats, goodput_nats = own_best_rate(node, snr, self._inr(pilots))
        if goodput_nats > self._least_share * own_best_rate(node, snr).goodput_nats:
            self.host(
                guest := Guest(sender, snr, snr / (node.radio.sinr_for(rate_nats) * self._margin))
            )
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
    return len(steps) if all(map(is_step, steps)) else 0
