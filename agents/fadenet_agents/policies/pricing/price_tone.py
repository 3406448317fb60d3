"""Both ends of the sum of prices."""

import math
from collections.abc import Sequence

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.claims import Claims
from fadenet_agents.policies.pricing.parts import PARTS
from fadenet_agents.radio.readings import mean
from fadenet_agents.toolkit.link_quality import FADE_MARGIN, QUICK_SMOOTHING, SURVEY_FRAMES
from fadenet_agents.view import NodeView, Tone


class PriceTone:
    """A price φ is sent at the power Pmax φ ÷ c, so a listener that hears P has the harm
    c (P − σ²) ÷ σ² at full power. Neighbours must therefore agree on c."""

    def __init__(self, node: NodeView, claims: Claims, fixed_scale: float | None) -> None:
        self._node = node
        self._fixed_scale = fixed_scale
        self._claims = claims
        self.meter_error = 2.0 / math.sqrt(max(node.fades / PARTS, 1) * (node.symbols - 1))
        """Two standard deviations of a part's reading of noise alone."""
        self.floor = self._mean_floor = 0.0
        """What a jammer may add to a reading, ÷ the noise."""
        self._next_quiet = 0

    @property
    def _scale(self) -> float:
        return self._fixed_scale or c.PRICE_SCALE * self._claims.air_price or 1.0

    @property
    def needs_quiet(self) -> bool:
        """Now and then, and in every frame while a jammer is heard."""
        return bool(self.floor) or self._node.slot >= self._next_quiet

    def power_w(self, price: float) -> float:
        return min(self._node.nominal_power_w * price / self._scale, self._node.radio.max_power_w)

    def learn_floor(self, quiet: Tone) -> None:
        """What is heard while no node speaks is a jammer, and no price. It fades, so the floor
        is set well above its mean."""
        self._next_quiet = self._node.slot + SURVEY_FRAMES * self._node.frame_slots
        excess = mean(quiet.rest_w) / self._node.radio.noise_w - 1.0
        self._mean_floor += QUICK_SMOOTHING * (excess - self._mean_floor)
        self.floor = FADE_MARGIN * max(
            self._mean_floor - self.meter_error / 2, excess - 2 * self.meter_error, 0.0
        )

    def harms(self, excess: Sequence[float]) -> list[float]:
        """In each part, the weighted goodput that others lose if this node sends at full power.
        With no rival in range, a reading that could be noise is taken for noise."""
        node = self._node
        floor = self.floor + (0.0 if self._claims.others else self.meter_error)
        scale = self._scale * node.radio.max_power_w / node.nominal_power_w
        return [scale * max(it - floor, 0.0) for it in excess]
