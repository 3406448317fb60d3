"""The paper's scheduling problem, with links and rates fixed.

    maximise Σ_l w_l μ_l q_l(p), with each power p_l between its limits

w is a link's weight, μ its rate and q its success probability. The sum is not concave, so a KKT
point need not be its maximum. Source: Giovanidis and Stańczak (arXiv 0908.2542), section VI.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fadenet.errors import InputError
from fadenet.theory.arrays import Floats, not_negative
from fadenet.theory.closed_forms.links import (
    log_success_power_gradient,
    log_success_probability,
    thresholds_of,
)

GRID_POINTS = 200_000
MOST_GRID_POINTS = 10_000_000
POLISHED_POINTS = 5
_CHUNK = 4096


class SchedulingProblem:
    """L links, each with a sender of its own.

    `link_gains` is as in the closed forms, with shape (L, L). Every other argument is one value
    for all links, or one for each. `sinr_needed` is for a radio with modes.
    """

    def __init__(
        self,
        link_gains: ArrayLike,
        weights: ArrayLike,
        rates_nats: ArrayLike,
        noise_w: ArrayLike,
        min_power_w: ArrayLike,
        max_power_w: ArrayLike,
        *,
        sinr_needed: ArrayLike | None = None,
    ) -> None:
        self.link_gains = not_negative("link_gains", link_gains)
        shape = self.link_gains.shape
        if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
            raise InputError(f"link_gains needs shape (L, L), not {shape}")
        self.weights = self._per_link("weights", weights)
        self.rates_nats = self._per_link("rates_nats", rates_nats)
        given = None if sinr_needed is None else self._per_link("sinr_needed", sinr_needed)
        self.sinr_needed = thresholds_of(self.rates_nats, given)
        self.noise_w = self._per_link("noise_w", noise_w)
        self.min_power_w = self._per_link("min_power_w", min_power_w)
        self.max_power_w = self._per_link("max_power_w", max_power_w)
        if not (np.diagonal(self.link_gains).all() and self.rates_nats.all()):
            raise InputError("each link needs a positive rate, and a positive gain of its own")
        if not np.all((self.min_power_w > 0) & (self.min_power_w <= self.max_power_w)):
            raise InputError("min_power_w must be positive, and at most max_power_w")

    def _per_link(self, name: str, values: ArrayLike) -> Floats:
        array = not_negative(name, values)
        if array.shape not in ((), (len(self.link_gains),)):
            raise InputError(f"{name} needs one value, or {len(self.link_gains)}: one a link")
        return np.broadcast_to(array, len(self.link_gains))

    @cached_property
    def _log_worth(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.weights * self.rates_nats)

    def _log_values(self, powers_w: ArrayLike) -> Floats:
        log_q = log_success_probability(
            self.link_gains, powers_w, self.rates_nats, self.noise_w, sinr_needed=self.sinr_needed
        )
        return self._log_worth + log_q

    def value(self, powers_w: ArrayLike) -> Floats:
        """Σ w μ q, for powers of shape (..., L)."""
        return np.asarray(np.exp(self._log_values(powers_w)).sum(axis=-1))

    def elasticities(self, powers_w: ArrayLike) -> Floats:
        """∂log Σ w μ q / ∂log p for one power vector; 0 for a silent link."""
        powers = self._per_link("powers_w", powers_w)
        log_values = self._log_values(powers)
        if log_values.max() == -np.inf:
            return np.zeros_like(powers)
        shares = np.exp(log_values - log_values.max())
        slopes = log_success_power_gradient(
            self.link_gains, powers, self.rates_nats, self.noise_w, sinr_needed=self.sinr_needed
        )
        return np.asarray(shares @ np.nan_to_num(slopes) * powers / shares.sum())

    def kkt_residual(self, powers_w: ArrayLike) -> float:
        """The largest elasticity that a power's limits leave room to follow; 0 at a KKT point."""
        powers = self._per_link("powers_w", powers_w)
        slopes = self.elasticities(powers)
        at_top = powers >= self.max_power_w * (1 - 1e-9)
        at_bottom = powers <= self.min_power_w * (1 + 1e-9)
        return float(np.abs(np.where(np.where(slopes > 0, at_top, at_bottom), 0.0, slopes)).max())


@dataclass(frozen=True)
class PowerAllocation:
    powers_w: Floats
    value: float
    """Σ w μ q."""
    iterations: int
    """Rounds of the pricing game, or grid points tried by brute force."""
    converged: bool
    """False if the game hit its cap on iterations."""
    kkt_residual: float
    history_w: Floats
    """A row of powers for the start, and one for each later step."""

    @classmethod
    def reached(
        cls, problem: SchedulingProblem, history_w: list[Floats], iterations: int, converged: bool
    ) -> "PowerAllocation":
        powers = history_w[-1]
        value, residual = float(problem.value(powers)), problem.kkt_residual(powers)
        return cls(powers, value, iterations, converged, residual, np.array(history_w))


def brute_force(
    problem: SchedulingProblem, *, levels: int | None = None, allow_silence: bool = False
) -> PowerAllocation:
    """Try every combination of `levels` powers, evenly spaced in dB, and polish the best few.

    `levels` defaults to what gives about 200,000 combinations. As in the paper, a link sends at
    its lowest power at least, unless `allow_silence` adds 0 to the grid.
    """
    count = len(problem.weights)
    if levels is None:
        levels = int(np.clip(GRID_POINTS ** (1 / count) - allow_silence, 2, 200))
    points = (levels + allow_silence) ** count
    if levels < 2 or points > MOST_GRID_POINTS:
        raise InputError(
            f"brute force needs at least 2 levels and at most {MOST_GRID_POINTS:,} combinations; "
            f"{count} links with levels={levels} give {points:,}"
        )
    grid = np.geomspace(problem.min_power_w, problem.max_power_w, levels)
    if allow_silence:
        grid = np.vstack([grid, np.zeros(count)])

    def powers_at(numbers: ArrayLike) -> Floats:
        digits = np.unravel_index(np.asarray(numbers), (len(grid),) * count)
        return grid[np.stack(digits, axis=-1), np.arange(count)]

    values = np.concatenate(
        [
            problem.value(powers_at(np.arange(start, min(start + _CHUNK, points))))
            for start in range(0, points, _CHUNK)
        ]
    )
    starts = powers_at(np.argsort(-values, kind="stable")[:POLISHED_POINTS])
    best = max(
        [*(_polished(problem, p) for p in starts), starts[0]], key=lambda p: float(problem.value(p))
    )
    return PowerAllocation.reached(problem, [starts[0], best], points, converged=True)


def _polished(problem: SchedulingProblem, powers_w: Floats) -> Floats:
    """The local maximum nearby. Silent links stay silent."""
    from scipy.optimize import Bounds, minimize  # Slow to import; `fadenet run` needs no SciPy.

    low, high, sending = problem.min_power_w, problem.max_power_w, powers_w > 0

    def powers_of(log_powers: Floats) -> Floats:
        return np.asarray(np.clip(np.exp(log_powers), low, high) * sending)

    def loss(log_powers: Floats) -> tuple[float, Floats]:
        powers = powers_of(log_powers)
        return -np.log(max(float(problem.value(powers)), 1e-300)), -problem.elasticities(powers)

    found = minimize(
        loss,
        np.log(np.maximum(powers_w, low)),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(np.log(low), np.log(high)),
        tol=1e-13,
    )
    return powers_of(found.x)
