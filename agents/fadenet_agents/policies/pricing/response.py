"""The best response: the receiver, rate and power, or silence, that maximise w μ q̂ − p y."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadenet_agents.view import Floats, Heard, Link, NodeView, Transmission

POWER_STEP_DB = 2.0
MOST_POWER_LEVELS = 64


class Choice(NamedTuple):
    """A transmission, with its place on the power grid and the goodput expected of it."""

    transmission: Transmission
    power_level: int
    goodput_nats: float


class Responder:
    """Powers lie on a grid of levels, counted down from Pmax at level 0."""

    def __init__(self, node: NodeView) -> None:
        radio = node.radio
        span_db = 10.0 * math.log10(radio.max_power_w / radio.min_power_w)
        self._levels = min(math.ceil(span_db / POWER_STEP_DB - 1e-9) + 1, MOST_POWER_LEVELS)
        powers_w = np.geomspace(radio.max_power_w, radio.min_power_w, self._levels)
        # One entry for each power level and rate, the rate running fastest.
        self._rate_count = len(radio.rates_nats)
        self._power_w = np.repeat(powers_w, self._rate_count)
        self._rate_nats = np.tile(radio.rates_nats, self._levels)
        self._minus_threshold_per_w = -np.expm1(self._rate_nats) / self._power_w
        self._noise_w = radio.noise_w
        self._fade_shares = np.full(node.fades, 1.0 / node.fades)

    def alone(self, link: Link, price: float) -> Choice | None:
        """The best response on this link if nobody else were on the air."""
        goodputs = self._rate_nats * np.exp(self._minus_threshold_per_w * self._noise_w / link.gain)
        return self._best([link], goodputs[None, :], price, 0)

    def respond(
        self, links: Sequence[Link], heard: Heard, current: Choice | None, rise: int, fall: int
    ) -> Choice | None:
        """A node that is on the air moves its power by at most `rise` or `fall` levels."""
        if current and current.transmission.receiver not in heard.interference_w:
            return current
        links = [link for link in links if link.receiver in heard.interference_w]
        if not links or heard.price is None:
            return current
        first, last = 0, self._levels
        if current:
            first, last = max(current.power_level - rise, 0), current.power_level + fall + 1
        price = max(float(heard.price @ self._fade_shares), 0.0)
        return self._best(links, self._goodputs(links, heard, first, last), price, first)

    def measure(self, link: Link, heard: Heard, current: Choice) -> Choice | None:
        """The same receiver and power, with the best rate for the interference just reported."""
        if link.receiver not in heard.interference_w:
            return current
        level = current.power_level
        return self._best([link], self._goodputs([link], heard, level, level + 1), 0.0, level)

    def _goodputs(self, links: Sequence[Link], heard: Heard, first: int, last: int) -> Floats:
        """μ q̂, averaged over the fades. Shape (links, entries of those power levels)."""
        entries = slice(first * self._rate_count, last * self._rate_count)
        ratios = np.array([heard.interference_w[link.receiver] / link.gain for link in links])
        success = np.exp(ratios[:, None, :] * self._minus_threshold_per_w[entries, None])
        goodputs: Floats = (success @ self._fade_shares) * self._rate_nats[entries]
        return goodputs

    def _best(
        self, links: Sequence[Link], goodputs: Floats, price: float, first_level: int
    ) -> Choice | None:
        first, count = first_level * self._rate_count, goodputs.shape[1]
        payoffs = goodputs * np.array([[link.weight] for link in links])
        payoffs -= price * self._power_w[first : first + count]
        best = int(payoffs.argmax())
        if not payoffs.item(best) > 0.0:
            return None
        row, entry = best // count, first + best % count
        transmission = Transmission(
            links[row].receiver, self._power_w.item(entry), self._rate_nats.item(entry)
        )
        return Choice(transmission, entry // self._rate_count, goodputs.item(best))
