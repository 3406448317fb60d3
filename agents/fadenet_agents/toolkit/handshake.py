"""One frame in which links claim slots step by step, each with a call and a grant.

Round 1 opens the frame, and step s is round s + 2. A call offers the cells of the frame in which
the sender may send, and the grant names those that the link gets. Whoever misses a grant can
still sense the link, by its pilot and its echo.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fadenet_agents.policy import MultiLinkNegotiation
from fadenet_agents.toolkit.back_off import back_off
from fadenet_agents.toolkit.cells import cells_of, frame_cells
from fadenet_agents.toolkit.conflicts import WHOLE_FRAME, ConflictGraph
from fadenet_agents.toolkit.grants import Call, Grant, choose_cells
from fadenet_agents.toolkit.rates import Candidate, own_best_rate, snr_to
from fadenet_agents.toolkit.steps import Steps, Waiting, is_step, wins_by_chance
from fadenet_agents.toolkit.supply import Supply, safest_rate
from fadenet_agents.view import Heard, NodeView, Tone, Transmission
from fadenet_protocol.messages import Note

_CALL, _TAKES_CALLS = "", "h"
FREE_STEPS = 32
"""The steps of a frame while signalling is free."""
MOST_CALLS, RETRY_STEPS = 4, 3
CALLS_PER_LINK = 2
"""A call may have met that of a hidden sender."""


class Guest(NamedTuple):
    """A sender that a node has granted."""

    sender: str
    snr: float
    bearable_inr: float
    cells: int = WHOLE_FRAME
    load: float = math.inf


class Handshake(Steps):
    """A receiver grants cells in which the link keeps `least_share` of its goodput, and picks the
    rate. It can then bear an SIR of `margin_db` above what that rate needs. `echo_w` turns that
    interference ÷ noise into the power of its echo."""

    def __init__(
        self,
        node: NodeView,
        margin_db: float,
        least_share: float,
        echo_w: Callable[[float], float] | None = None,
    ) -> None:
        self.steps = _steps(node)
        """How many this frame has. There are none in a layout that was made for something else."""
        super().__init__(node, 2 * self.steps + 3)
        self._margin: float = 10.0 ** (margin_db / 10.0)
        self._least_share = least_share
        self._echo_w = echo_w
        self._supply = Supply(node)
        self._called: list[str] = []
        self._offered: dict[str, int] = {}
        self._loud_cells = self._muted_tone = 0
        self._wished: dict[str, int] = {}
        self._has_new_pilots = self._has_new_echo = False
        self._pilots: Tone | None = None
        self.cells = frame_cells(node.frame_slots, node.fades)
        self.candidates = self._supply.candidates()
        """The links that may still be tried in this frame."""
        self.conflicts = ConflictGraph(node)
        """Of the grants that this node has given or overheard."""
        self.notes: list[Note] = []
        """All of this frame's, so far."""
        self.transmissions: dict[str, Transmission] = {}
        """By receiver."""
        self.guests: dict[str, Guest] = {}
        node.announce({_TAKES_CALLS: True})
        node.explain(worths={link.receiver: link.worth for link in self.candidates})

    @property
    def transmission(self) -> Transmission | None:
        """The first that was granted."""
        return next(iter(self.transmissions.values()), None)

    @property
    def guest(self) -> Guest | None:
        return next(iter(self.guests.values()), None)

    def best(self) -> Candidate | None:
        """The worthiest link that has data left, and cells that seem free."""
        links = (it for it in self.candidates if self._supply.load(it.receiver) > 1e-9)
        return next((it for it in links if self._free_cells(it.receiver)), None)

    def wait_for(self, step: int, loud: float = math.inf) -> Waiting[float]:
        """Sleep until this step begins. Gives the echoes and noise just before it, ÷ noise. The
        node then keeps out of the cells in which they are above `loud`."""
        node, tone = self._node, 2 * step + 2
        if self._echo_w and node.half_duplex and tone > self.tones_done:
            self._muted_tone = tone  # Its own echo would deafen it.
            self._has_new_echo = bool(self.guests)
        yield from self.listen([tone - 1, tone] if step and node.half_duplex else [tone])
        if (echoes := self.tones.get(tone)) is None:
            return 1.0
        levels = self._levels(echoes)
        self._loud_cells = cells_of(cell for cell, level in enumerate(levels) if level > loud)
        return math.fsum(levels) / len(levels)

    def call(self, link: Candidate) -> Waiting[None]:
        """Ask for a link in the step that begins. If it is granted, it joins `transmissions`."""
        node, name = self._node, link.receiver
        self.candidates.remove(link)
        self._called.append(name)
        if not (cells := self._free_cells(name)):
            return
        call = Call(link.worth, snr_to(node, name), self._supply.load(name), cells)
        wished = choose_cells(node, self.cells, call, [0.0] * self.cells.count, 0.0)
        report = node.reports.get(name)
        if not (report and _TAKES_CALLS in report.extra):  # Another policy would never answer.
            return self.hold(name, link.rate_nats, self.cells.slots(wished))
        self._offered[name] = cells
        self._wished, self._has_new_pilots = {name: wished}, True
        node.send({_CALL: call.pack()}, name)
        yield from self.listen([self.tones_done + 2])
        self._wished, self._has_new_pilots = {}, True
        if name not in self.transmissions:
            del self._offered[name]
            if self._called.count(name) < CALLS_PER_LINK:
                self.candidates.append(link)
        node.explain(called=self._called, granted=list(self.transmissions))

    def contend(self, step: int, loud: float = math.inf) -> Waiting[None]:
        """Call for the best link in this step, and for further ones after short random waits."""
        for _ in range(MOST_CALLS):
            if step >= self.steps or not self.best():
                return
            yield from self.wait_for(step, loud)
            if link := self.best():
                yield from self.call(link)
            step += 1 + back_off(self._node, RETRY_STEPS)

    def hold(self, receiver: str, rate_nats: float, slots: Sequence[int] | None = None) -> None:
        """Take a link without asking, by default for the whole frame."""
        self._send(receiver, rate_nats, self.cells.holding(slots))
        self._has_new_pilots = True

    def host(self, guest: Guest) -> None:
        """Protect a link to this node."""
        self.guests[guest.sender], self._has_new_echo = guest, True
        self.conflicts.add(guest.sender, self._node.id, guest.bearable_inr, guest.cells)

    def fills(self, receiver: str, rate_nats: float, slots: int) -> bool:
        """Whether the data that is left for this link fills so many slots."""
        return self._supply.load(receiver) >= rate_nats * slots

    def review_rates(self, mini_slots: list[int] | None) -> Waiting[None]:
        """In the round after the steps, receivers measure all pilots and pick their rates anew."""
        last_pilots = 2 * self.steps + 3
        while not (self.guests or self.transmissions) and self.tones_done < last_pilots:
            yield from self.doze()
        yield from self.listen([last_pilots])
        if self.guests and last_pilots in self.tones:
            for guest in self.guests.values():
                rate_nats = self._rate_nats(guest, self._inrs_without(guest))
                if not math.isclose(self._bearable_inr(guest, rate_nats), guest.bearable_inr):
                    self._tell(guest, rate_nats, mini_slots)
        yield from self.listen([last_pilots + 1])

    def finish(self) -> MultiLinkNegotiation:
        """Answer calls until the steps are over, and give the frame's transmissions."""
        node, end = self._node, 2 * self.steps + 2
        if not self.steps:
            link = self.best()
            if link is None or not wins_by_chance(node):
                return None
            return Transmission(link.receiver, node.radio.max_power_w, link.rate_nats)
        if self.candidates and not self.transmissions:
            node.explain(silent="no grant came" if self._called else "no slot was free in its step")
        while not self.transmissions and self.tones_done < end:
            yield from self.doze()
        if self.cells.all & ~self.conflicts.taken("", node.id):
            yield from self.listen([end])
        self.before_sleep()
        sending = list(self.transmissions.values())
        return sending if len(sending) > 1 else self.transmission

    def hear(self, notes: Sequence[Note], heard: Heard) -> None:
        node, calls = self._node, []
        self.notes += notes
        for note in notes:
            for key, value in note.values.items():
                if note.receiver is None and (grant := Grant.unpack(value)):
                    self._overhear(key, note.sender, grant)
                elif key == _CALL and self.can_reply and (call := Call.unpack(value)):
                    calls.append((call.worth, node.rng.random(), note.sender, call))
        for number in filter(lambda number: number % 2, heard.tones):
            self._pilots = heard.tones[number]
        for *_, sender, call in sorted(calls, reverse=True):
            self._answer(sender, call)

    def before_sleep(self) -> None:
        if self._has_new_pilots:
            self._send_pilots()
        if self._has_new_echo and self._echo_w:
            self._send_echo(self._echo_w)
        self._has_new_pilots = self._has_new_echo = False

    def _levels(self, tone: Tone) -> list[float]:
        return self.cells.levels(tone.rest_w, self._node.radio.noise_w, self.conflicts.uses())

    def _free_cells(self, receiver: str) -> int:
        if receiver in self.transmissions:
            return 0
        barred = self.conflicts.taken(self._node.id, receiver) | self.conflicts.fragile()
        return self.cells.all & ~(barred | self._loud_cells)

    def _overhear(self, sender: str, receiver: str, grant: Grant) -> None:
        node, rates_nats = self._node, self._node.radio.rates_nats
        if sender != node.id:
            self.conflicts.add(sender, receiver, grant.bearable_inr, grant.cells)
        elif grant.rate_number < len(rates_nats) and receiver in self._offered:
            self._offered[receiver] = cells = grant.cells & self._offered[receiver]
            self._send(receiver, rates_nats[grant.rate_number], cells)

    def _send(self, receiver: str, rate_nats: float, cells: int) -> None:
        node, slots = self._node, self.cells.slots(cells)
        self._supply.take(receiver, rate_nats, len(slots))
        self.conflicts.add(node.id, receiver, math.inf, cells)
        self.transmissions[receiver] = Transmission(
            receiver, node.radio.max_power_w, rate_nats, slots=slots
        )

    def _send_pilots(self) -> None:
        """Each link has its pilot, which its receiver can tell from the rest."""
        node, power_w = self._node, self._node.radio.max_power_w
        held = {name: self.cells.holding(it.slots) for name, it in self.transmissions.items()}
        bands = {name: self.cells.bands(cells) for name, cells in (held | self._wished).items()}
        pilots = {name: used for name, used in bands.items() if any(used)}
        if self.is_radiating and not pilots:
            self.stand(0.0)
        for name, used in pilots.items():
            node.signal(self.pilot_tones, [power_w * is_used for is_used in used], name)
        self.is_radiating = bool(pilots)

    def _send_echo(self, echo_w: Callable[[float], float]) -> None:
        node = self._node
        powers_w = [0.0] * node.fades
        for guest in self.guests.values():
            power_w = min(echo_w(guest.bearable_inr), node.radio.max_power_w)
            for band, is_used in enumerate(self.cells.bands(guest.cells)):
                powers_w[band] = power_w if is_used else powers_w[band]
        if any(powers_w):
            node.signal([tone for tone in self.echo_tones if tone != self._muted_tone], powers_w)
            node.signal([self._muted_tone] if self._muted_tone in self.echo_tones else [], 0.0)

    def _answer(self, sender: str, call: Call) -> None:
        node, taken = self._node, self.conflicts.taken("", self._node.id)
        guest = Guest(sender, call.snr, 0.0, 0, call.load)
        if earlier := self.guests.get(sender):  # It missed the grant, or no longer holds the link.
            taken &= ~earlier.cells
        for name, cells in self._offered.items() if node.half_duplex else ():
            taken |= 0 if name in self.transmissions else cells
        inrs = self._inrs_without(guest)
        offer = call._replace(cells=call.cells & ~taken)
        if cells := choose_cells(node, self.cells, offer, inrs, self._least_share):
            rate_nats = self._rate_nats(guest := guest._replace(cells=cells), inrs)
            self.host(guest := guest._replace(bearable_inr=self._bearable_inr(guest, rate_nats)))
            self._tell(guest, rate_nats, None)

    def _inrs_without(self, guest: Guest) -> list[float]:
        """For each cell, the more of what the latest pilots and the overheard grants tell."""
        told = self.conflicts.inrs(self.cells.count, guest.sender)
        if self._pilots is None:
            return told
        return [
            max(inr, it - 1.0) for inr, it in zip(told, self._levels(self._pilots), strict=True)
        ]

    def _rate_nats(self, guest: Guest, inrs: Sequence[float]) -> float:
        own = [inrs[cell] for cell in self.cells.each(guest.cells)]
        best = own_best_rate(self._node, guest.snr, math.fsum(own) / len(own)).rate_nats
        return safest_rate(self._node, guest.load, len(self.cells.slots(guest.cells)), best)

    def _bearable_inr(self, guest: Guest, rate_nats: float) -> float:
        return guest.snr / (self._node.radio.sinr_for(rate_nats) * self._margin)

    def _tell(self, guest: Guest, rate_nats: float, mini_slots: list[int] | None) -> None:
        number = self._node.radio.rates_nats.index(rate_nats)
        grant = Grant(number, guest.bearable_inr, guest.cells & self.cells.all)
        self._node.send({guest.sender: grant.pack()}, mini_slots=mini_slots)


def _steps(node: NodeView) -> int:
    if node.layout is None:
        return max(min(node.max_rounds - 2, FREE_STEPS), 0)
    steps = node.layout.rounds[1:-1]
    return len(steps) if all(map(is_step, steps)) else 0
