"""One frame's contest for the air. Senders take steps in the order of their claims.

In each part that it holds, a link keeps a pilot in every pilot tone, and its receiver a price in
every price tone. So a later sender hears at once what it would cost them all, part by part.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.claims import Claims
from fadenet_agents.policies.pricing.host import Host
from fadenet_agents.policies.pricing.layout import QUIET_TONE, SPARE_STEPS, Step
from fadenet_agents.policies.pricing.offers import Offer
from fadenet_agents.policies.pricing.packing import (
    BUSY,
    FINE,
    KEY,
    MOST_RANK,
    Call,
    Reply,
    unpack_note,
)
from fadenet_agents.policies.pricing.parts import Parts
from fadenet_agents.policies.pricing.price_tone import PriceTone
from fadenet_agents.policies.pricing.responses import Responder
from fadenet_agents.toolkit.link_quality import LinkQuality
from fadenet_agents.toolkit.steps import Steps, Waiting
from fadenet_agents.view import Heard, NodeView, Transmission
from fadenet_protocol.messages import Note

PASSES = 2
"""A node joins in its first step, and revises in a later one, if the frame has room."""


class Station(NamedTuple):
    """What a node keeps from one contest to the next."""

    parts: Parts
    quality: LinkQuality
    claims: Claims
    responder: Responder
    prices: PriceTone


class Held(NamedTuple):
    """A link that stands."""

    offer: Offer
    call: Call
    reply: Reply

    @property
    def parts(self) -> list[int]:
        return [part for part, number in enumerate(self.reply.responses) if number]


class Contest(Steps):
    def __init__(
        self, node: NodeView, station: Station, steps: Sequence[Step], reserved: int
    ) -> None:
        super().__init__(node, steps[-1].end)
        self._parts, self._quality, self._claims, self._responder, self._prices = station
        self._steps = steps
        self._reserved = reserved
        self._calls: dict[str, Call] = {}
        self._replies: dict[str, Reply] = {}
        self._inrs: dict[str, Sequence[float]] = {}
        """At the receivers that were called."""
        self._missed: set[str] = set()
        self._hearing: Sequence[int] = ()
        """The price tones before its own next step."""
        self._are_pilots_new = self._are_prices_new = False
        self.host = Host(node, self._parts, self._responder, self._claims, reserved)
        self.hosted_in = 0
        """The step of its last guest. It differs between hosts nearby, so it places their ACKs."""
        self.held: dict[str, Held] = {}
        self.was_missed = False
        """Whether its first call got no reply."""
        self.verdict = "stronger claims took all the steps"
        """Why it holds nothing, if it does not."""

    def contend(self, offers: Sequence[Offer], delay: int) -> Waiting[None]:
        """Take up to `PASSES` steps, the first this many after its rank."""
        node, claims = self._node, self._claims
        own = claims.own, node.id
        rank = len([1 for other in claims.others if other > own])
        lower = [code for code, name in claims.others if (code, name) < own]
        # In a crowd, strong claims revise while weak ones join, or there would be no step left.
        stride, count = min(len(claims.others) + 1, round(c.STEPS / 2)), len(self._steps)
        step, passes = rank + delay, 0
        for tries in range(PASSES + SPARE_STEPS):
            if step >= count or passes == PASSES:
                return
            next_claim = 0.0 if passes else FINE.value(max(lower, default=0))
            told_rank = MOST_RANK if tries or step + 1 == count else min(rank, MOST_RANK)
            is_settled = yield from self._take_step(step, offers, next_claim, told_rank)
            self.was_missed |= not (tries or is_settled or self._replies)
            passes += is_settled
            if is_settled and claims.others:
                step += stride
            else:  # Hidden rivals would take every step together.
                step += 1 + int(node.rng.random() * min(SPARE_STEPS, count - step - 1))

    def finish(self, must_wake: bool) -> Waiting[None]:
        """Answer calls until the steps are over. A node that will not send can sleep through."""
        self._hearing = ()
        if not must_wake:
            while self.tones_done < self._last_tone - 1:
                yield from self.doze()
        elif rivals := len(self._claims.others):
            yield from self.listen([self._steps[: PASSES * (rivals + SPARE_STEPS)][-1].end])
        else:
            self.before_sleep()

    def transmissions(self) -> list[Transmission]:
        responder, full_w = self._responder, self._node.radio.max_power_w
        sending = []
        for name, held in self.held.items():
            slots, by_number = self._parts.slots(held.reply.reserved), dict[int, list[int]]()
            for part in held.parts:
                by_number.setdefault(held.reply.responses[part], []).extend(slots[part])
            for number, own in by_number.items():
                power_w = full_w * responder.power_share(number)
                sending.append(Transmission(name, power_w, responder.rate_nats(number), slots=own))
        return sending

    def _take_step(
        self, number: int, offers: Sequence[Offer], next_claim: float, rank: int
    ) -> Waiting[bool]:
        """Gives whether the step settled anything; if not, the node calls again soon."""
        node, step = self._node, self._steps[number]
        self._hearing, self._replies = step.prices, {}
        if self.host.guests and node.half_duplex:
            self._are_prices_new = True
        tones = yield from self.listen([QUIET_TONE, *step.prices])
        if QUIET_TONE in tones:
            self._prices.learn_floor(tones[QUIET_TONE])
        self._hearing = ()
        harms = self.harms(step)
        node.price_heard = min(harms) / node.radio.max_power_w
        if (wish := self._choose(offers, harms, next_claim, rank)) is None:
            return True
        name = wish.offer.receiver
        if KEY in node.reports[name].extra:  # Another policy would never answer.
            node.send({KEY: wish.call.pack()}, name)
            yield from self.listen([step.end])
            reply = self._replies.get(name)
            if reply and not reply.snr:
                self.verdict = f"a stronger claim has the first call on {name}"
                return False
            self._quality.hear_back(name, reply.snr if reply else None)
            if reply:
                self._inrs[name] = reply.inrs
                node.interference_w[name] = (1.0 + min(reply.inrs)) * node.radio.noise_w
                self.verdict = f"{name} is busy, or meets too much interference"
                wish = wish._replace(reply=reply)
            else:
                self.verdict = f"no reply came from {name}"
                if name in self._missed and name not in self.held:
                    self._inrs[name] = [BUSY] * self._parts.count
                self._missed.add(name)
                if not self.held and wish.offer is offers[0] and wish.offer.snr < 1.0:
                    self._hold(wish)  # On so weak a link, most likely the call or reply faded.
                return name in self.held
        self._hold(wish)
        return True

    def harms(self, step: Step) -> list[float]:
        """The sum of the prices that it heard before this step, in each part."""
        excess = self._parts.excess(self.tones, step.prices)
        return self._prices.harms(excess or [0.0] * self._parts.count)

    def _choose(
        self, offers: Sequence[Offer], harms: Sequence[float], next_claim: float, rank: int
    ) -> Held | None:
        """The best new link, as it seems from here; failing that, one that stands, to revise."""
        best, best_net = None, c.PATIENCE * offers[0].worth if self.held else 0.0
        for offer in offers:
            if offer.receiver not in self.held and offer.worth > best_net:
                wish, net = self._foresee(offer, harms, next_claim, rank)
                if net > best_net:
                    best, best_net = wish, net
        if best or not self.held:
            self.verdict = "in every part, the others' prices outweigh what it would gain"
            return best
        held = next(iter(self.held.values()))
        if self._claims.others or any(harms[part] for part in held.parts):
            return self._foresee(held.offer, harms, next_claim, rank)[0]
        return None

    def _foresee(
        self, offer: Offer, harms: Sequence[float], next_claim: float, rank: int
    ) -> tuple[Held, float]:
        """The call for a link, the reply that it expects, and its gain in the best part."""
        node, parts, supply_nats = self._node, self._parts, offer.supply_nats
        sizes = [len(slots) / parts.slots_each for slots in parts.slots(self._reserved)]
        taken = set(self.host.guests) if node.half_duplex else set()
        for name, held in self.held.items():
            if name != offer.receiver:
                taken.update(own := held.parts)
                if not set(held.offer.destinations).isdisjoint(offer.destinations):
                    rates = [self._responder.rate_nats(held.reply.responses[it]) for it in own]
                    supply_nats -= math.fsum(rates)
        call = Call(
            offer.weight,
            max(supply_nats, 0.0),
            tuple([BUSY if part in taken else harm for part, harm in enumerate(harms)]),
            next_claim,
            rank,
            self._quality.shape.number,
            self._reserved,
            node.radio.max_power_w / node.nominal_power_w,
        )
        inrs = tuple(self._inrs.get(offer.receiver) or [0.0] * parts.count)
        responses = self._responder.fill(call, offer.snr, inrs, sizes)
        numbers = tuple([it.number if it else 0 for it in responses])
        net = max([it.net for it in responses if it], default=0.0)
        return Held(offer, call, Reply(offer.snr, inrs, numbers, self._reserved)), net

    def _hold(self, link: Held) -> None:
        """Without the parts that were given away meanwhile."""
        name = link.offer.receiver
        self._are_pilots_new = self.held.pop(name, None) is not None
        taken = self._sending | (self.host.guests.keys() if self._node.half_duplex else set())
        responses = link.reply.responses[: self._parts.count]
        numbers = tuple([0 if part in taken else it for part, it in enumerate(responses)])
        if any(numbers):
            reply = link.reply._replace(
                responses=numbers, reserved=link.reply.reserved | self._reserved
            )
            self.held[name] = link._replace(reply=reply)
            self._are_pilots_new = True

    @property
    def _sending(self) -> set[int]:
        return {part for held in self.held.values() for part in held.parts}

    def hear(self, notes: Sequence[Note], heard: Heard) -> None:
        node, now = self._node, self.tones_done
        for note in notes:
            if note.sender in node.gains and (message := unpack_note(note.values.get(KEY))):
                if isinstance(message, Reply):
                    self._replies[note.sender] = message
                else:
                    self._calls[note.sender] = message
        if self._calls and not self.due:
            numbers = [
                at for at, step in enumerate(self._steps) if step.pilots[0] in (now, now + 1)
            ]
            if not numbers:  # A fault has delayed it.
                self._calls = {}
                return
            self.hosted_in, self.due = numbers[0], self._steps[numbers[0]].pilots
            self._are_pilots_new |= node.half_duplex and bool(self.held)
        elif self._calls and now >= self.due[-1]:
            excess = self._parts.excess(self.tones, self.due) or [BUSY] * self._parts.count
            inrs = [it if it > self._prices.meter_error else 0.0 for it in excess]
            before = dict(self.host.guests)
            self.host.answer(self._calls, inrs, self._sending if node.half_duplex else ())
            self._calls, self.due = {}, ()
            self._are_prices_new |= self.host.guests != before

    def before_sleep(self) -> None:
        """Under half duplex a node pauses its signals in the tones that it must hear."""
        node, count = self._node, self._parts.count
        if self._are_pilots_new:
            pilots_w = {name: [0.0] * count for name in self.held}
            for name, held in self.held.items():
                for part in held.parts:
                    share = self._responder.power_share(held.reply.responses[part])
                    pilots_w[name][part] = share * node.radio.max_power_w
            self._radiate(pilots_w, [step.pilots for step in self._steps], self.due)
        if self._are_prices_new:
            prices_w: dict[str, list[float]] = {}
            for part, (name, price) in self.host.guests.items():
                prices_w.setdefault(name, [0.0] * count)[part] = self._prices.power_w(price)
            self._radiate(prices_w, [step.prices for step in self._steps[1:]], self._hearing)
        self._are_pilots_new = self._are_prices_new = False

    def _radiate(
        self,
        powers_w: dict[str, list[float]],
        pairs: Sequence[Sequence[int]],
        paused: Sequence[int],
    ) -> None:
        """Each signal goes in the sequence of the link's other end, which so can leave it out."""
        node, now = self._node, self.tones_done
        paused = [tone for tone in paused if tone > now] if node.half_duplex else ()
        for side in zip(*pairs, strict=True):
            if tones := [tone for tone in side if tone > now and tone not in paused]:
                for name, by_part in powers_w.items():
                    node.signal(tones, self._parts.over_bands(by_part, tones[0]), name)
                if not powers_w:
                    node.signal(tones, 0.0)
        if paused:
            node.signal(paused, 0.0)
