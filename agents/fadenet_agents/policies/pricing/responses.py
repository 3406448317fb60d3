"""A link's best rate and power, given the interference at its receiver and the others' prices."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadenet_agents.policies.pricing.constants import SMOOTHING
from fadenet_agents.toolkit.link_quality import SHAPES, USELESS_SHARE, rayleigh_exponent, success
from fadenet_agents.view import NodeView

POWER_STEP_DB = 1.75


class Response(NamedTuple):
    net: float
    link: int
    rate_number: int
    power_step: int
    worth: float
    """The weighted goodput, before the harm to others."""


class Responder:
    def __init__(self, node: NodeView) -> None:
        radio = node.radio
        self._node = node
        self._rates = np.array(radio.rates_nats)
        least = radio.min_power_w / radio.max_power_w
        steps = min(math.ceil(-10.0 * math.log10(least) / POWER_STEP_DB), 63) + 1
        self._powers = [max(10.0 ** (-POWER_STEP_DB / 10.0 * step), least) for step in range(steps)]
        self._grid_rates = np.repeat(self._rates, steps)
        self._grid_powers = np.tile(self._powers, len(self._rates))
        self._needs = np.repeat(radio.sinr_needed, steps) / self._grid_powers
        self._inr_ratios: dict[str, float] = {}

    def power_share(self, step: int) -> float:
        return self._powers[min(step, len(self._powers) - 1)]

    def need(self, rate_number: int, power_step: int) -> float:
        """γ ÷ the share of Pmax."""
        return self._node.radio.sinr_needed[rate_number] / self.power_share(power_step)

    def guess_inr(self, name: str, inr_here: float) -> float:
        """Until a receiver has told, the interference here stands in for that there."""
        return inr_here * self._inr_ratios.get(name, 1.0)

    def compare_inrs(self, name: str, inr_here: float, inr_there: float) -> None:
        """Learn by how much that guess is off, as a rule."""
        ratio = self._inr_ratios.get(name, 1.0)
        self._inr_ratios[name] = ratio * (inr_there / (inr_here * ratio)) ** (2.0 * SMOOTHING)

    def best_responses(
        self, offers: Sequence[tuple[float, float, float, float]], harm: float, shape: int
    ) -> list[Response]:
        """For each link, the rate and power with the largest w μ q − p y, if that is positive.

        Each offer is (weight, supply in nats per slot, SNR at full power, interference ÷ noise).
        A burst that ends early is worth less, and harms less.
        """
        weights, supplies, snrs, inrs = np.array(offers).T[:, :, None]
        rates, powers = self._grid_rates, self._grid_powers
        chances = success(rayleigh_exponent(self._needs / snrs, inrs), min(shape, len(SHAPES) - 1))
        carried = np.minimum(supplies, rates)
        nets = carried * (weights * chances - harm * powers / rates)
        responses = []
        for link, best in enumerate(nets.argmax(axis=1).tolist()):
            net, chance = nets.item(link, best), chances.item(link, best)
            if net > 0.0 and chance > USELESS_SHARE:
                worth = offers[link][0] * chance * carried.item(link, best)
                rate_number, power_step = divmod(best, len(self._powers))
                responses.append(Response(net, link, rate_number, power_step, worth))
        return responses
