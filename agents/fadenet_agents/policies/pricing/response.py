"""The best response: the receiver, rate and power, or silence, that maximise w μ q̂ − p y."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadenet_agents.policies.pricing.prospects import Prospects
from fadenet_agents.view import Floats, Heard, NodeView

POWER_STEP_DB = 2.0
MOST_POWER_LEVELS = 64


class Choice(NamedTuple):
    """A node's part in a schedule, with the goodput expected of it."""

    receiver: str
    power_level: int
    rate_nats: float
    goodput_nats: float


class Responder:
    """Powers lie on a grid of levels, counted down from Pmax at level 0."""

    def __init__(self, node: NodeView) -> None:
        radio = node.radio
        span_db = 10.0 * math.log10(radio.max_power_w / radio.min_power_w)
        levels = min(math.ceil(span_db / POWER_STEP_DB - 1e-9) + 1, MOST_POWER_LEVELS)
        self._node = node
        self._power_w = np.geomspace(radio.max_power_w, radio.min_power_w, levels)[:, None]
        self._rate_nats = np.array(radio.rates_nats)
        self._minus_threshold_per_w = (-np.expm1(self._rate_nats) / self._power_w)[..., None]
        self._fade_shares = np.full(node.fades, 1.0 / node.fades)

    def power_w(self, choice: Choice) -> float:
        return self._power_w.item(choice.power_level)

    def alone(self, prospects: Prospects, receiver: str, price: float) -> Choice | None:
        """The best response on this link if nobody else were on the air."""
        quiet = Heard(0, {receiver: np.full(self._node.fades, self._node.radio.noise_w)})
        return self._best(prospects, [receiver], quiet, price, slice(0, None))

    def respond(
        self, prospects: Prospects, heard: Heard, current: Choice | None, rise: int, fall: int
    ) -> Choice | None:
        """A node that is on the air moves its power by at most `rise` or `fall` levels."""
        receivers = [name for name in heard.interference_w if name in prospects.links]
        if not receivers or heard.price is None or (current and current.receiver not in receivers):
            return current
        levels = slice(0, None)
        if current:
            levels = slice(max(current.power_level - rise, 0), current.power_level + fall + 1)
        price = max(float(heard.price @ self._fade_shares), 0.0)
        return self._best(prospects, receivers, heard, price, levels)

    def measure(self, prospects: Prospects, heard: Heard, current: Choice) -> Choice | None:
        """The same receiver and power, with the best rate for the interference just reported."""
        if current.receiver not in heard.interference_w:
            return current
        levels = slice(current.power_level, current.power_level + 1)
        return self._best(prospects, [current.receiver], heard, 0.0, levels)

    def _best(
        self,
        prospects: Prospects,
        receivers: Sequence[str],
        heard: Heard,
        price: float,
        levels: slice,
    ) -> Choice | None:
        gains = self._node.gains
        ratios = np.array([heard.interference_w[name] / gains[name] for name in receivers])
        # Axes: receiver, power level, rate, fade.
        success: Floats = np.exp(ratios[:, None, None, :] * self._minus_threshold_per_w[levels])
        goodputs = (success @ self._fade_shares) * self._rate_nats
        payoffs = goodputs * np.array([[[*prospects.weights(name).values()]] for name in receivers])
        payoffs -= price * self._power_w[levels]
        best = int(payoffs.argmax())
        if not payoffs.item(best) > 0.0:
            return None
        rest, rate = divmod(best, payoffs.shape[2])
        row, level = divmod(rest, payoffs.shape[1])
        rate_nats = self._rate_nats.item(rate)
        return Choice(receivers[row], levels.start + level, rate_nats, goodputs.item(best))
