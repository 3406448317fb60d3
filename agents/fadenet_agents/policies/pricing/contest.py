"""One frame's contest for the air. Senders take steps in the order of their claims.

A link that stands keeps a pilot in every pilot tone, and its receiver a price in every price tone.
So a later sender hears in one tone what it would cost them all. Round 1 is quiet. A step is one
round: a call, a pilot tone, a price tone and a reply. Where rounds cost nothing, it has another
before that, in which all the receivers that might do are asked for their interference.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.host import Host
from fadenet_agents.policies.pricing.limits import FADE_MARGIN, NEGLIGIBLE_SHARE, PASSES
from fadenet_agents.policies.pricing.offers import Offer
from fadenet_agents.policies.pricing.packing import BUSY, KEY, Call, Reply, unpack_note
from fadenet_agents.policies.pricing.price_tone import PriceTone
from fadenet_agents.policies.pricing.responses import Responder, Response
from fadenet_agents.policy import Negotiation
from fadenet_agents.toolkit.link_quality import LinkQuality
from fadenet_agents.toolkit.steps import Steps, Waiting
from fadenet_agents.view import Heard, NodeView, Tone, Transmission
from fadenet_protocol.messages import Note

_QUIET_TONE = 2


class Plan(NamedTuple):
    offer: Offer
    rate_number: int
    power_step: int
    exponent: float
    """−ln q, if the fades are Rayleigh's."""


class Contest(Steps):
    def __init__(
        self,
        node: NodeView,
        quality: LinkQuality,
        responder: Responder,
        prices: PriceTone,
        offers: Sequence[Offer],
    ) -> None:
        super().__init__(node, 2 * node.max_rounds)
        self._quality = quality
        self._responder = responder
        self._prices = prices
        self._offers = offers
        self._is_alone = False
        self._inrs: dict[str, float] = {}
        """Interference ÷ noise at the receivers that were called."""
        self._replies: dict[str, Reply] = {}
        self.host = Host(node, responder, prices)
        self.plan: Plan | None = None

    def run(self, claim: float, ahead: Collection[str], rivals: int) -> Negotiation:
        """`ahead` are the neighbours with a higher claim, and `rivals` counts all with a claim."""
        self._is_alone = rivals == 1
        span = 1 if self._node.layout else 2
        end = min(PASSES * rivals if rivals > 1 else 1, (self._node.max_rounds - 1) // span)
        # In a crowd, strong claims revise while weak ones join, or there would be no step left.
        stride = min(rivals, round(c.STEPS / 2))
        for step in range(len(ahead), end, stride)[:PASSES] if self._offers else ():
            if not self._must_listen:
                can_wait = 0 < step == len(ahead) and step + stride < end
                least_gain = c.PATIENCE * claim if can_wait else 0.0
                yield from self._take_step(2 + 2 * span * step, ahead, least_gain)
        if self.plan:
            yield from self._wait([2 + 2 * span * end])
            return self._transmission(self.plan)
        while self.tones_done < self._last_tone - 1:
            yield from self.doze()
        return None

    @property
    def _must_listen(self) -> bool:
        return self._node.half_duplex and bool(self.host.accepted)

    def _take_step(self, now: int, ahead: Collection[str], least_gain: float) -> Waiting[None]:
        """`now` is the last tone before the step."""
        node = self._node
        pilot_tones = [now - 1] if node.layout else []
        tones = yield from self._wait([_QUIET_TONE, *pilot_tones, now])
        if self._must_listen:
            return
        harm = self._prices.harm(tones.get(now), self._is_alone)
        if node.layout is None:
            if not (asked := self._hopeful_offers(harm)) and not self.plan:
                return
            node.signal([now + 1], 0.0)
            tones = yield from self._call(dict.fromkeys(asked, 0.0), 0.0, [now := now + 2])
            if self._must_listen:
                self.plan = None
                return self._radiate(None)
            harm = (harm + self._prices.harm(tones.get(now), self._is_alone)) / 2.0
        node.price_heard = harm / node.radio.max_power_w
        here = guess = self._prices.inr(tones.get(now - 1))
        if standing := self.plan:  # Its own pilot has deafened it.
            guess = max(guess, self._inrs.get(standing.offer.receiver, 0.0))
        inrs = [self._expected_inr(offer, guess, ahead) for offer in self._offers]
        best = max(self._responses(inrs, harm), default=None)
        if best and (standing or best.net >= least_gain or not (harm or here)):
            offer = self._offers[best.link]
            wish = self._plan(offer, best.rate_number, best.power_step, offer.snr, inrs[best.link])
        elif standing:
            wish = standing
        else:
            return
        weights = {standing.offer: 0.0} if standing else {}
        if standing and standing.offer != wish.offer:
            self.plan = None
        self._radiate(wish)
        yield from self._call(weights | {wish.offer: wish.offer.weight}, harm, [now + 2])
        self._settle(wish)
        error, reply = self._prices.meter_error, self._replies.get(wish.offer.receiver)
        if reply and here > error and reply.inr < BUSY:
            self._responder.compare_inrs(wish.offer.receiver, here + error, reply.inr + error)

    def _expected_inr(self, offer: Offer, here: float, ahead: Collection[str]) -> float:
        if offer.receiver in self._inrs:
            return self._inrs[offer.receiver]
        # With pilots on the air, a neighbour that had its step is most likely sending or hosting.
        if (
            self._node.half_duplex
            and offer.receiver in ahead
            and here > NEGLIGIBLE_SHARE * offer.snr
        ):
            return BUSY
        return self._responder.guess_inr(offer.receiver, here)

    def _hopeful_offers(self, harm: float) -> list[Offer]:
        """Those that could pay, but for the one that stands, whose receiver will be called."""
        inrs = [self._inrs.get(offer.receiver, 0.0) / FADE_MARGIN for offer in self._offers]
        offers = [self._offers[one.link] for one in self._responses(inrs, harm)]
        return [offer for offer in offers if not self.plan or offer != self.plan.offer]

    def _responses(self, inrs: Sequence[float], harm: float) -> list[Response]:
        rows = [(*offer[2:5], inr) for offer, inr in zip(self._offers, inrs, strict=True)]
        return self._responder.best_responses(rows, harm, self._quality.shape.number)

    def _plan(self, offer: Offer, rate: int, power: int, snr: float, inr: float) -> Plan:
        need = self._responder.need(rate, power) / snr
        return Plan(offer, rate, power, need + math.log1p(need * inr))

    def _call(
        self, weights: dict[Offer, float], harm: float, wanted: Sequence[int]
    ) -> Waiting[dict[int, Tone]]:
        """A call with no weight asks for the interference alone, and gives that link up."""
        node = self._node
        power_share = node.radio.max_power_w / node.nominal_power_w
        called = [offer for offer in weights if not offer.is_stranger]
        for offer in called:
            shape = self._quality.shape.number
            call = Call(weights[offer], offer.supply_nats, harm, shape, power_share)
            node.send({KEY: call.pack()}, offer.receiver)
        self._replies = {}
        tones = yield from self._wait(wanted)
        for offer in called:
            reply = self._replies.get(name := offer.receiver)
            self._quality.hear_back(name, reply.snr if reply else None)
            if not reply and node.half_duplex and (not self.plan or offer != self.plan.offer):
                self._inrs[name] = BUSY
            elif reply:
                self._inrs[name] = reply.inr
                node.interference_w[name] = (1.0 + reply.inr) * node.radio.noise_w
        return tones

    def _settle(self, wish: Plan) -> None:
        """Without a reply, a link that stood stays. So does a weak one: most likely it faded."""
        offer = wish.offer
        reply = self._replies.get(offer.receiver)
        if offer.is_stranger or (not reply and offer.snr * FADE_MARGIN < 1.0):
            self.plan = wish
        elif reply:
            self.plan = None
            rate, rates = reply.rate_number, self._node.radio.rates_nats
            if rate is not None and rate < len(rates) and reply.snr:
                self.plan = self._plan(offer, rate, reply.power_step, reply.snr, reply.inr)
        if self._must_listen:
            self.plan = None
        self._radiate(self.plan)

    def _radiate(self, plan: Plan | None) -> None:
        if plan:
            self.stand(self._transmission(plan).power_w, plan.offer.receiver)
        else:
            self.stand(0.0)

    def _transmission(self, plan: Plan) -> Transmission:
        radio = self._node.radio
        power_w = radio.max_power_w * self._responder.power_share(plan.power_step)
        return Transmission(plan.offer.receiver, power_w, radio.rates_nats[plan.rate_number])

    def _wait(self, wanted: Sequence[int]) -> Waiting[dict[int, Tone]]:
        tones = yield from self.listen(wanted)
        if _QUIET_TONE in tones:
            self._prices.learn_floor(tones[_QUIET_TONE])
        return tones

    def hear(self, notes: Sequence[Note], heard: Heard) -> None:
        calls = {}
        for note in notes:
            if note.sender in self._node.gains:
                message = unpack_note(note.values.get(KEY))
                if isinstance(message, Reply):
                    self._replies[note.sender] = message
                elif message:
                    calls[note.sender] = message
        if calls and self.can_reply:
            self.host.answer(calls, heard, self)
