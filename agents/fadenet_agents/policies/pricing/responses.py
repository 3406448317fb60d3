"""A link's best rate and power, given the interference at its receiver and the others' prices."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.packing import BUSY, Call
from fadenet_agents.toolkit.link_quality import (
    RAYLEIGH,
    USELESS_SHARE,
    LinkQuality,
    rayleigh_exponent,
)
from fadenet_agents.view import NodeView

POWER_STEP_DB = 1.75


class Response(NamedTuple):
    """In one part of the frame."""

    number: int
    """Of its rate and power, from 1."""
    net: float
    """w μ q − p y, for each slot."""
    price: float
    """φ = −∂(w μ q) ÷ ∂(interference ÷ noise)."""


class Responder:
    """The pairs of a rate and a power are numbered, so that a reply fits each in a byte."""

    def __init__(self, node: NodeView, quality: LinkQuality) -> None:
        radio = node.radio
        self._quality = quality
        self._radio = radio
        self._per_rate = 255 // len(radio.rates_nats)
        self.step_db = max(POWER_STEP_DB, 40.0 / self._per_rate)
        self._least_share = radio.min_power_w / radio.max_power_w
        range_db = -10.0 * math.log10(self._least_share)
        steps = range(min(math.ceil(range_db / self.step_db) + 1, self._per_rate))
        self._numbers = [
            1 + rate * self._per_rate + step
            for rate in range(len(radio.rates_nats))
            for step in steps
        ]
        self._rates = np.array([self.rate_nats(it) for it in self._numbers])
        self._costs = np.array([self.power_share(it) for it in self._numbers]) / self._rates
        self._needs = np.array([self.need(it) for it in self._numbers])
        self._most_per_need = max(np.divide(radio.rates_nats, radio.sinr_needed).tolist()) / math.e

    def rate_nats(self, number: int) -> float:
        rates = self._radio.rates_nats
        return rates[min((number - 1) // self._per_rate, len(rates) - 1)]

    def power_share(self, number: int) -> float:
        below_db = self.step_db * ((number - 1) % self._per_rate)
        return max(math.pow(10.0, -below_db / 10.0), self._least_share)

    def need(self, number: int) -> float:
        """γ ÷ the share of Pmax."""
        return self._radio.sinr_for(self.rate_nats(number)) / self.power_share(number)

    def fill(
        self, call: Call, snr: float, inrs: Sequence[float], sizes: Sequence[float]
    ) -> list[Response | None]:
        """Part by part until the data runs out, the rate and power with the largest w μ q − p y.

        Taking the first parts that pay packs links together, and leaves whole parts to those that
        can share with nobody. `sizes` are the shares of each part that are not reserved.
        """
        responses: list[Response | None] = [None] * len(sizes)
        # Under Rayleigh fading w μ q ÷ p never passes this, and most offers end here.
        hopeless = call.weight * snr * self._most_per_need if call.shape == RAYLEIGH else math.inf
        parts = [
            part
            for part, (size, inr, harm) in enumerate(zip(sizes, inrs, call.harms, strict=False))
            if size and harm <= hopeless and BUSY not in (inr, harm)
        ]
        if not parts:
            return responses
        needs, rates = self._needs / snr, self._rates
        met = np.array([(inrs[part], call.harms[part]) for part in parts])
        chances = self._quality.useful(rayleigh_exponent(needs, met[:, :1]), call.shape)
        per_nat = call.weight * chances - met[:, 1:] * self._costs
        left, last_rate = call.supply_nats, 0.0
        for row, best in enumerate((per_nat * rates).argmax(axis=1).tolist()):
            part = parts[row]
            if (supply := left / sizes[part]) < rates.item(best):
                best = int((per_nat[row] * np.minimum(rates, supply)).argmax())
            carried, chance = min(rates.item(best), supply), chances.item(row, best)
            net = carried * per_nat.item(row, best)
            # A remainder that would leave a part half empty must beat the next claim outright.
            least = call.next_claim * (1.0 if supply < last_rate else c.PATIENCE)
            if net > least and chance > USELESS_SHARE:
                need, worth = needs.item(best), call.weight * chance * carried
                price = worth * need / (1.0 + need * inrs[part])
                responses[part] = Response(self._numbers[best], net, price)
                last_rate = rates.item(best)
                if (left := left - sizes[part] * last_rate) <= 0.0:
                    break
        return responses
