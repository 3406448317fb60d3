"""The rates at which a radio can send, and the SINR that each needs."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Self


@dataclass(frozen=True)
class LinkModel:
    """A slot gets through when its SINR reaches the threshold of its rate."""

    rates_nats: tuple[float, ...]
    """The slowest first."""
    sinr_needed: tuple[float, ...]
    """Linear, one for each rate."""
    has_modes: bool
    """Whether these are a real radio's only rates. If not, any rate has Shannon's threshold."""

    def __post_init__(self) -> None:
        if not self.rates_nats or len(self.rates_nats) != len(self.sinr_needed):
            raise ValueError("a link model needs at least one rate, and one threshold for each")
        if any(slower >= faster for slower, faster in pairwise(self.rates_nats)):
            raise ValueError("a link model's rates must rise")
        if any(lower > higher for lower, higher in pairwise(self.sinr_needed)):
            raise ValueError("a link model's thresholds must not fall as its rates rise")

    @classmethod
    def shannon(cls, rates_nats: Iterable[float]) -> Self:
        """The rates may come in any order, and more than once."""
        rates = tuple(sorted(set(rates_nats)))
        return cls(rates, tuple(map(shannon_sinr, rates)), has_modes=False)

    @classmethod
    def of_modes(cls, rates_nats: Iterable[float], sinr_needed: Iterable[float]) -> Self:
        return cls(tuple(rates_nats), tuple(sinr_needed), has_modes=True)

    def sinr_for(self, rate_nats: float) -> float:
        """With modes, that of the slowest which is at least this fast; infinite if none is."""
        if not self.has_modes:
            return shannon_sinr(rate_nats)
        mode = bisect_left(self.rates_nats, rate_nats)
        return self.sinr_needed[mode] if mode < len(self.sinr_needed) else math.inf


def shannon_sinr(rate_nats: float) -> float:
    """The SINR at which the channel's capacity is this rate."""
    try:
        return math.expm1(rate_nats)
    except OverflowError:
        return math.inf
