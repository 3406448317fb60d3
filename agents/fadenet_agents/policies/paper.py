"""The over-the-air algorithm of Giovanidis and Stańczak (arXiv 0908.2542, section VI.E)."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fadenet_agents.parts import Scheduling
from fadenet_agents.policy import Negotiation, Positive
from fadenet_agents.view import Floats, Heard, Link, NodeView, Round, Transmission
from fadenet_protocol.limits import MAX_ROUNDS


class Paper(Scheduling):
    """One fixed rate, one receiver a frame, and best responses to the sum of prices.

    The paper's radios hear while they send. Half-duplex nodes would all send pilots and none would
    measure, so there each sits out half the frames, and chooses among the receivers that reported.
    """

    start_power: Literal["min", "max"] = "min"
    receiver_rule: Literal["markov", "random"] = "markov"
    rate_nats: Positive | None = None
    """By default the middle one of the radio's rates."""
    rounds: Annotated[int, Field(ge=1, le=MAX_ROUNDS)] = 12

    def start_scheduling(self, node: NodeView) -> None:
        rates = node.radio.rates_nats
        self._rate_nats = self.rate_nats or rates[(len(rates) - 1) // 2]
        nearest = min(rates, key=lambda rate: abs(rate - self._rate_nats))
        self._sinr_needed = node.radio.sinr_for(nearest)

    def negotiate(self, node: NodeView) -> Negotiation:
        if not node.links or (node.half_duplex and node.rng.random() < 0.5):
            return None
        radio = node.radio
        power_w = radio.min_power_w if self.start_power == "min" else radio.max_power_w

        if self.receiver_rule == "random":
            link = node.links[int(node.rng.integers(len(node.links)))]
        else:
            link = _largest_markov_bound(node, Heard(round=0))
            pilot = Transmission(link.receiver, power_w, self._rate_nats)
            heard = yield Round(pilot, ask=[link.receiver for link in node.links])
            link = _largest_markov_bound(node, heard)

        for _ in range(self.rounds):
            pilot = Transmission(link.receiver, power_w, self._rate_nats)
            heard = yield Round(pilot, ask=[link.receiver], prices=True)
            if link.receiver in heard.interference_w and heard.price is not None:
                interference_w = heard.interference_w[link.receiver]
                best_w = self._best_response_w(link, power_w, interference_w, heard.price)
                power_w = min(max(best_w, radio.min_power_w), radio.max_power_w)
        return Transmission(link.receiver, power_w, self._rate_nats)

    def _best_response_w(
        self, link: Link, power_w: float, interference_w: Floats, price: Floats
    ) -> float:
        """p ← √(w μ γ I q̂ / (G y)), with I q̂ and y averaged over the fades."""
        harm = float(price.mean())
        if harm <= 0.0:
            return math.inf
        needed_w = self._sinr_needed * interference_w / link.gain
        benefit = float((needed_w * np.exp(-needed_w / power_w)).mean())
        return math.sqrt(link.weight * self._rate_nats * benefit / harm)


def _largest_markov_bound(node: NodeView, heard: Heard) -> Link:
    """The largest w μ G p / (γ I). Rate and power are the same on all links, and drop out."""

    def bound(link: Link) -> float:
        reported = heard.interference_w.get(link.receiver)
        if reported is None and heard.round and node.half_duplex:
            return 0.0
        interference_w = node.radio.noise_w if reported is None else float(reported.mean())
        return link.weight * link.gain / interference_w

    return max(node.links, key=bound)
