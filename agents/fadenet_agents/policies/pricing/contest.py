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
from fadenet_agents.toolkit.link_quality import LinkQuality, foreseen
from fadenet_agents.toolkit.steps import Steps, Waiting
from fadenet_agents.view import Heard, NodeView, Transmission
from fadenet_protocol.messages import Note

FREE_PASSES = 2
"""While signalling is free, a node revises its links in a later step. On air it does not pay."""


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
        super().__init__(node, steps[-1].prices[-1])
        self._parts, self._quality, self._claims, self._responder, self._prices = station
        self._steps = steps
        self._reserved = reserved
        self._replies: dict[str, Reply] = {}
        self._inrs: dict[str, Sequence[float]] = {}
        """At the receivers that were called."""
        self._own_inrs: Sequence[float] = [0.0] * self._parts.count
        self._own_prices: Sequence[float] = self._own_inrs
        """Its last readings, which stand in for those that its own signals drown."""
        self._missed: set[str] = set()
        self._hearing: Sequence[int] = ()
        """The tones before its own next step."""
        self._are_pilots_new = self._are_prices_new = False
        self.host = Host(node, self._parts, self._responder, self._claims, reserved)
        self.hosted_in = 0
        """The step of its last guest. It differs between hosts nearby, so it places their ACKs."""
        self.held: dict[str, Held] = {}
        self._in_doubt: Held | None = None
        """A link that turned out to cost others more than it is worth."""
        self.verdict = "stronger claims took all the steps"
        """Why it holds nothing, if it does not."""

    def contend(self, offers: Sequence[Offer]) -> Waiting[None]:
        """Take the step of its rank, and later ones while it has more to settle."""
        node, claims = self._node, self._claims
        own = claims.own, node.id
        rank = len([1 for other in claims.others if other > own])
        lower = max([code for code, name in claims.others if (code, name) < own], default=0)
        next_claim = FINE.value(lower) if claims.others else _best_beside(offers[:1], offers)
        stride, count = min(len(claims.others) + 1, round(c.STEPS / 2)), len(self._steps)
        step = rank if claims.others else self._draw_step()
        passes, least_passes = 0, 1 if node.layout else FREE_PASSES
        for tries in range(least_passes + SPARE_STEPS):
            if step >= count:
                return
            told_rank = MOST_RANK if tries or step + 1 == count else min(rank, MOST_RANK)
            links = len(self.held)
            is_settled = yield from self._take_step(step, offers, next_claim, told_rank)
            passes, next_claim = passes + is_settled, 0.0 if is_settled else next_claim
            if not is_settled:  # Hidden rivals would take every step together.
                step += 1 + int(node.rng.random() * min(SPARE_STEPS, count - step - 1))
            elif passes < least_passes or (len(self.held) > links and self._has_more(offers)):
                step += stride
            else:
                return

    def finish(self, must_wake: bool) -> Waiting[None]:
        """Answer calls until the steps are over. A node that will not send can sleep through."""
        self._hearing, last = (), self._steps[-1].pilot
        while self.tones_done < last:
            is_measuring = self._quality.is_fresh and bool(self.host.guests)
            if is_measuring or (must_wake and self._claims.others):
                yield from self.listen([last])
            elif must_wake:
                break
            else:
                yield from self.doze()
        self.before_sleep()
        if self._quality.is_fresh and (inrs := self._read_pilots(last)):
            for part in self.host.guests:
                self._claims.meet(inrs[part])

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

    def _draw_step(self) -> int:
        """Its rivals may be hidden. A claim above the going price tends to come early."""
        claims, steps = self._claims, min(SPARE_STEPS, len(self._steps))
        strength = min(FINE.value(claims.own) / (claims.air_price or 1.0), 10.0) ** 4
        return min(int(steps * self._node.rng.random() ** strength), steps - 1)

    def _take_step(
        self, number: int, offers: Sequence[Offer], next_claim: float, rank: int
    ) -> Waiting[bool]:
        """Gives whether the step settled anything; if not, the node calls again soon."""
        node, step = self._node, self._steps[number]
        self._hearing, self._replies = step.before, {}
        self._are_prices_new |= node.half_duplex and bool(self.host.guests)
        yield from self._measure(step.before)
        if step.before:
            self._own_inrs = self._read_pilots(step.before[0]) or self._own_inrs
        self._hearing = ()
        harms = self.harms(step.before[1:])
        node.price_heard = min(harms) / node.radio.max_power_w
        if (wish := self._choose(offers, harms, next_claim, rank)) is None:
            return True
        name = wish.offer.receiver
        if KEY in node.reports[name].extra:  # Another policy would never answer.
            node.send({KEY: wish.call.pack()}, name)
            yield from self._measure(step.prices[:1])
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
        # A hidden rival that took the same step is only heard of now.
        is_dear = name in self.held and self._is_too_dear(wish, self.harms(step.prices[:1]))
        self._in_doubt = wish if is_dear else None
        return not is_dear

    def _measure(self, tones: Sequence[int]) -> Waiting[None]:
        """With the quiet tone, if that is due."""
        is_wary = tones and not self.tones_done and self._prices.needs_quiet
        heard = yield from self.listen([QUIET_TONE, *tones] if is_wary else tones)
        if is_wary and QUIET_TONE in heard:
            self._prices.learn_floor(heard[QUIET_TONE])

    def _is_too_dear(self, link: Held, harms: Sequence[float]) -> bool:
        responses, share = link.reply.responses, self._responder.power_share
        cost = math.fsum([harms[part] * share(responses[part]) for part in link.parts])
        return cost > len(link.parts) * link.offer.worth

    def harms(self, tones: Sequence[int]) -> list[float]:
        """The sum of the prices that it heard in these tones, in each part."""
        self._own_prices = self._parts.excess(self.tones, tones) or self._own_prices
        return self._prices.harms(self._own_prices)

    def _read_pilots(self, tone: int) -> list[float] | None:
        """In each part, the interference ÷ the noise."""
        excess, least = self._parts.excess(self.tones, [tone]), self._prices.meter_error
        return excess and [it if it > least else 0.0 for it in excess]

    def _has_more(self, offers: Sequence[Offer]) -> bool:
        """Whether it has a part to spare, and data that none of its links carries."""
        taken = [held.offer for held in self.held.values()]
        return len(self._sending) < self._parts.count and _best_beside(taken, offers) > 0.0

    def _choose(
        self, offers: Sequence[Offer], harms: Sequence[float], next_claim: float, rank: int
    ) -> Held | None:
        """The best new link, as it seems from here; failing that, one that stands, to revise."""
        if doubted := self._in_doubt:
            self._in_doubt = None
            return self._foresee(doubted.offer, harms, next_claim, rank)[0]
        best, best_net = None, c.PATIENCE * offers[0].worth if self.held else 0.0
        for offer in offers:
            if offer.receiver not in self.held and offer.worth > best_net:
                wish, net = self._foresee(offer, harms, next_claim, rank)
                if net > best_net:
                    best, best_net = wish, net
        if best or not self.held or self._node.layout:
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
        inrs = tuple(self._inrs.get(offer.receiver) or self._guess_inrs(offer.receiver))
        responses = self._responder.fill(call, offer.snr, inrs, parts.sizes(self._reserved))
        numbers = tuple([it.number if it else 0 for it in responses])
        net = max([it.net for it in responses if it], default=0.0)
        return Held(offer, call, Reply(offer.snr, inrs, numbers, self._reserved)), net

    def _guess_inrs(self, name: str) -> list[float]:
        """A neighbour meets about what this node hears, or what it says that it usually does."""
        least = c.FORESIGHT * foreseen(self._claims.usual_inr_at(name), self._quality.shape.number)
        if not self._claims.others:
            return [least] * self._parts.count
        return [max(c.FORESIGHT * (it - self._prices.floor), least) for it in self._own_inrs]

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
        node, calls = self._node, dict[str, Call]()
        for note in notes:
            if note.sender in node.gains and (message := unpack_note(note.values.get(KEY))):
                if isinstance(message, Reply):
                    self._replies[note.sender] = message
                else:
                    calls[note.sender] = message
        number, late_tones = divmod(self.tones_done - 1, self._last_tone // len(self._steps))
        if calls and not late_tones:  # Only a fault makes a call late.
            self.hosted_in, before = number, dict(self.host.guests)
            inrs = self._read_pilots(self.tones_done) or self._own_inrs
            self.host.answer(calls, inrs, self._sending if node.half_duplex else ())
            self._are_prices_new |= self.host.guests != before

    def before_sleep(self) -> None:
        """Under half duplex a node pauses its prices in the tones that it must hear."""
        node, count, now = self._node, self._parts.count, self.tones_done
        if self._are_pilots_new:
            pilots_w = {name: [0.0] * count for name in self.held}
            for name, held in self.held.items():
                for part in held.parts:
                    share = self._responder.power_share(held.reply.responses[part])
                    pilots_w[name][part] = share * node.radio.max_power_w
            self._radiate(pilots_w, [step.pilot for step in self._steps if step.pilot > now])
        if self._are_prices_new:
            prices_w: dict[str, list[float]] = {}
            for part, (name, price) in self.host.guests.items():
                prices_w.setdefault(name, [0.0] * count)[part] = self._prices.power_w(price)
            paused = [tone for tone in self._hearing[1:] if tone > now and node.half_duplex]
            self._radiate(prices_w, [tone for tone in self.echo_tones if tone not in paused])
            self._radiate({}, paused)
        self._are_pilots_new = self._are_prices_new = False

    def _radiate(self, powers_w: dict[str, list[float]], tones: Sequence[int]) -> None:
        """Each signal goes in the sequence of the link's other end, which so can leave it out."""
        if tones:
            for name, by_part in powers_w.items():
                self._node.signal(tones, self._parts.over_bands(by_part), name)
            if not powers_w:
                self._node.signal(tones, 0.0)


def _best_beside(taken: Sequence[Offer], offers: Sequence[Offer]) -> float:
    """The worth of the best offer that carries other data."""
    carried = {name for offer in taken for name in offer.destinations}
    return next((it.worth for it in offers if carried.isdisjoint(it.destinations)), 0.0)
