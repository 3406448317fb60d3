"""The over-the-air algorithm of Giovanidis and Stańczak (arXiv 0908.2542, section VI.E)."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fadenet_agents.policy import MessageKind, Negotiation, Positive
from fadenet_agents.radio.readings import mean
from fadenet_agents.toolkit.frames import MiniSlots, OrderlyScheduler, fitted_layout, own_mini_slot
from fadenet_agents.view import Floats, Heard, Link, NodeView, Round, Transmission
from fadenet_protocol.layout import FrameLayout, RoundLayout, Timing
from fadenet_protocol.limits import MAX_ROUNDS

FREE_ROUNDS, PAID_ROUNDS = 12, 5
POWER_RULE = (
    "power_w = sqrt(weight × rate_nats × mean(x exp(−x ÷ pilot_power_w)) ÷ price_per_w), with "
    "x = sinr_needed × interference_w ÷ gain, within the radio's limits; Pmax if the price is ≤ 0"
)
PILOT_BITS, REPORT_BITS_PER_FADE = 80, 12
"""They size the mini-slots of a round, which only links that can bear the fixed rate need."""


class Paper(OrderlyScheduler):
    """One fixed rate, one receiver a frame, and best responses to the sum of prices.

    The paper's radios hear while they send. With half duplex, a node listens in a frame in which
    a neighbour's link to it outweighs its own best.
    """

    start_power: Literal["min", "max"] = "min"
    receiver_rule: Literal["markov", "random"] = "markov"
    rate_nats: Positive | None = None
    """By default the middle one of the radio's rates."""
    rounds: Annotated[int, Field(ge=1, le=MAX_ROUNDS)] | None = None
    """Of the power game: by default 12, or 5 where signalling crosses the channel."""

    def layout(self, timing: Timing) -> FrameLayout:
        def rounds_of(sizes: MiniSlots, count: int) -> list[RoundLayout]:
            report_bits = REPORT_BITS_PER_FADE * timing.fades
            turns = {"notes": sizes.turn(PILOT_BITS), "reports": sizes.turn(report_bits)}
            return [RoundLayout(pilot_tone=True, price_tone=True, **turns)] * count

        count = min((self.rounds or PAID_ROUNDS) + self._choosing_rounds, timing.max_rounds)
        return fitted_layout(timing, rounds_of, count, count if self.rounds else 3)

    def place(self, node: NodeView, kind: MessageKind) -> Sequence[int] | None:
        if kind in ("backlog", "answer") or not (node.layout and node.layout.rounds):
            return super().place(node, kind)
        first = node.layout.rounds[0]
        return own_mini_slot(node, first.reports if kind == "interference" else first.notes)

    @property
    def _choosing_rounds(self) -> int:
        return int(self.receiver_rule == "markov")

    def start_scheduling(self, node: NodeView) -> None:
        rates = node.radio.rates_nats
        self._rate_nats = self.rate_nats or rates[(len(rates) - 1) // 2]
        nearest = min(rates, key=lambda rate: abs(rate - self._rate_nats))
        self._sinr_needed = node.radio.sinr_for(nearest)

    def negotiate(self, node: NodeView) -> Negotiation:
        if not node.links or (node.half_duplex and self._must_listen(node)):
            return None
        radio = node.radio
        power_w = radio.min_power_w if self.start_power == "min" else radio.max_power_w

        if self.receiver_rule == "random":
            link = node.links[int(node.rng.integers(len(node.links)))]
        else:
            link = _largest_markov_bound(node, Heard(round=0))
            pilot = Transmission(link.receiver, power_w, self._rate_nats)
            heard = yield Round(pilot, ask=[link.receiver for link in node.links])
            if node.half_duplex and not heard.interference_w:
                node.explain(silent="no receiver reported, so all seem to be sending")
                return None
            link = _largest_markov_bound(node, heard)

        node.explain(weight=link.weight, gain=link.gain, rate_nats=self._rate_nats)
        node.explain(sinr_needed=self._sinr_needed, start_power_w=power_w)
        for _ in range(self.rounds or (PAID_ROUNDS if node.layout else FREE_ROUNDS)):
            pilot = Transmission(link.receiver, power_w, self._rate_nats)
            heard = yield Round(pilot, ask=[link.receiver], prices=True)
            if link.receiver in heard.interference_w and heard.price is not None:
                interference_w, price = heard.interference_w[link.receiver], mean(heard.price)
                best_w = self._best_response_w(link, power_w, interference_w, price)
                node.explain(
                    rule=POWER_RULE,
                    round=heard.round,
                    pilot_power_w=power_w,
                    interference_w=interference_w.tolist(),
                    price_per_w=price,
                )
                power_w = min(max(best_w, radio.min_power_w), radio.max_power_w)
        return Transmission(link.receiver, power_w, self._rate_nats)

    def _must_listen(self, node: NodeView) -> bool:
        """A neighbour's link to this node has the weight that follows from its report."""
        own = max([link.weight for link in node.links])
        for name, report in node.reports.items():
            falls = [
                report.price.get(destination, 0.0) - node.prices.get(destination, 0.0)
                for destination in report.backlog_nats
            ]
            if (theirs := max(falls, default=0.0)) > own:
                node.explain(listens_to=name, its_weight=theirs, own_weight=own)
                return True
        return False

    def _best_response_w(
        self, link: Link, power_w: float, interference_w: Floats, harm: float
    ) -> float:
        """p ← √(w μ γ I q̂ / (G y)), with I q̂ and y averaged over the fades."""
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
