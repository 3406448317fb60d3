"""Weighted α-fair utilities, and what a limit on prices means for them."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fadenet.scenario.model import Flow
from fadenet.theory.arrays import Flags, Floats

_LOG_RANGE = 1e4
_LOG_OF_NOTHING = -600.0
_ROOT_STEPS = 2**60


@dataclass(frozen=True)
class Utilities:
    """U(x) = w log x for α = 1, and w x^(1−α) / (1−α) otherwise; an entry for each flow.

    The family is that of Mo and Walrand, “Fair end-to-end window-based congestion control” (2000).
    """

    weights: Floats
    alphas: Floats

    @classmethod
    def of(cls, flows: Sequence[Flow]) -> "Utilities":
        return cls(np.array([f.weight for f in flows]), np.array([f.alpha for f in flows]))

    @classmethod
    def equal(cls, count: int) -> "Utilities":
        return cls(np.ones(count), np.ones(count))

    def among(self, chosen: Flags) -> "Utilities":
        return Utilities(self.weights[chosen], self.alphas[chosen])

    def of_gross_rates(self, shares: Floats) -> "Utilities":
        """V(y) = U(share × y), but for a constant."""
        return Utilities(self.weights * shares ** (1 - self.alphas), self.alphas)

    def total(self, rates: Floats) -> float:
        power = np.where(self.alphas == 1, 1.0, 1 - self.alphas)
        with np.errstate(divide="ignore", over="ignore"):
            each = np.where(self.alphas == 1, np.log(rates), rates**power / power)
            return float(self.weights @ each)

    def log_spending(self, rates: Floats) -> Floats:
        """log (x U′(x)): what each flow would pay at the price that makes it ask for this rate."""
        return np.asarray(np.log(self.weights) + (1 - self.alphas) * np.log(rates))

    def demands(self, log_prices: Floats, caps: Floats | float) -> Floats:
        """x = U′⁻¹(λ), but no more than the cap."""
        log_rates = (np.log(self.weights) - log_prices) / self.alphas
        return np.asarray(np.exp(np.minimum(log_rates, np.log(caps))))

    def best_affordable(self, prices: Floats, budget: float, caps: Floats) -> Floats:
        """The rates of highest utility with prices · x ≤ budget and x ≤ caps."""
        log_prices = np.log(np.maximum(prices, 1e-300))
        if prices @ caps <= budget:
            return caps
        log_scale = _root(
            lambda shift: budget - float(prices @ self.demands(log_prices + shift, caps)),
            -_LOG_RANGE,
            _LOG_RANGE,
        )
        return self.demands(log_prices + log_scale, caps)

    def equivalent_factor(self, rates: Floats, others: Floats) -> float:
        """The s at which Σ U(s × rates) = Σ U(others). All of `rates` must be positive."""
        if not others.any() or (self.alphas[others == 0] >= 1).any():
            return 0.0
        log_spending = self.log_spending(rates)
        log_ratios = np.log(np.maximum(others, 1e-300)) - np.log(rates)
        power = np.where(self.alphas == 1, 1e-12, 1 - self.alphas)

        def surplus(log_factor: float) -> float:
            """Σ U(s × rates) − Σ U(others), over a positive number that keeps it finite."""
            scaled, actual = power * log_factor, power * log_ratios
            log_sizes = log_spending + np.maximum(scaled, actual)
            changes = np.sign(scaled - actual) * -np.expm1(-np.abs(scaled - actual)) / power
            return float(np.exp(log_sizes - log_sizes.max()) @ changes)

        log_factor = _root(surplus, log_ratios.min(), log_ratios.max())
        return float(np.exp(log_factor)) if log_factor > _LOG_OF_NOTHING else 0.0


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """By bisection, as importing SciPy would take longer than a small network's whole optimum."""
    step = (high - low) / _ROOT_STEPS
    return low + step * bisect_left(range(_ROOT_STEPS), 0.0, key=lambda n: rising(low + step * n))
