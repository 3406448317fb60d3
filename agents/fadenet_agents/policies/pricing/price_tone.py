"""Both ends of the sum of prices."""

import math
from collections.abc import Iterable, Mapping

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.claims import Claims
from fadenet_agents.policies.pricing.limits import FADE_MARGIN, QUICK_SMOOTHING
from fadenet_agents.radio.readings import mean
from fadenet_agents.view import NodeView, Tone


class PriceTone:
    """A price φ is sent at the power Pmax φ ÷ c, so a listener that hears P has the harm
    c (P − σ²) ÷ σ² at full power. Neighbours must therefore agree on c."""

    def __init__(self, node: NodeView, claims: Claims, fixed_scale: float | None) -> None:
        self._node = node
        self._fixed_scale = fixed_scale
        self._claims = claims
        self.meter_error = 2.0 / math.sqrt(node.fades * (node.symbols - 1))
        """Two standard deviations of a reading of noise alone."""
        self._floor = self._mean_floor = 0.0

    @property
    def _scale(self) -> float:
        return self._fixed_scale or c.PRICE_SCALE * self._claims.air_price or 1.0

    def broadcast(self, tones: Iterable[int], prices: Mapping[str, float]) -> None:
        """Each goes in its sender's sequence, so that the sender can leave it out of the sum."""
        node, tones = self._node, tuple(tones)
        total_w = node.nominal_power_w * math.fsum(prices.values()) / self._scale
        per_price_w = min(total_w, node.radio.max_power_w) / (math.fsum(prices.values()) or 1.0)
        for sender, price in prices.items():
            node.signal(tones, price * per_price_w, sender)
        if not prices:
            node.signal(tones, 0.0)

    def learn_floor(self, quiet: Tone) -> None:
        """What is heard while no node speaks is a jammer, and no price. It fades, so the floor
        is set well above its mean."""
        excess = self._excess(quiet)
        self._mean_floor += QUICK_SMOOTHING * (excess - self._mean_floor)
        self._floor = FADE_MARGIN * max(
            self._mean_floor - self.meter_error / 2, excess - 2 * self.meter_error, 0.0
        )

    def harm(self, prices: Tone | None, is_alone: bool) -> float:
        """The weighted goodput that others lose if this node sends at full power. With no rival
        in range, a reading that could be noise is taken for noise."""
        node = self._node
        heard = max(self.inr(prices) - self.meter_error * is_alone, 0.0)
        return self._scale * heard * node.radio.max_power_w / node.nominal_power_w

    def inr(self, tone: Tone | None) -> float:
        return max(self._excess(tone) - self._floor, 0.0) if tone else 0.0

    def _excess(self, tone: Tone) -> float:
        return mean(tone.rest_w) / self._node.radio.noise_w - 1.0
