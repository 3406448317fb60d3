"""Table I of Giovanidis and Stańczak (arXiv 0908.2542): the game of powers and prices.

Link n has weight w_n, rate μ_n, power p_n and success probability q_n. In turn, each link sets p_n
to maximise w_n μ_n log q_n + p_n Σ_m π̂_mn; then every receiver renews its prices. A fixed point
meets the KKT conditions of `SchedulingProblem`, and need not be its maximum (section VI).

A price π̂_mn = w_m μ_m (∂q_m/∂p_n) / q_n is never positive, and overflows where q_n underflows.
So a link's cost is kept as log(−Σ_m π̂_mn).
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fadenet.errors import InputError
from fadenet.theory.arrays import Floats, not_negative
from fadenet.theory.closed_forms import rayleigh
from fadenet.theory.game.scheduling import PowerAllocation, SchedulingProblem

Start = Literal["least", "greatest"]
LEAST_PRICE_GRID = 64


def pricing_game(
    problem: SchedulingProblem,
    start: Start | ArrayLike = "least",
    *,
    max_iterations: int = 500,
    tolerance: float = 1e-9,
) -> PowerAllocation:
    """Update the powers in turn and then all prices, until neither moves.

    `start` is "least" as printed (lowest powers, harshest prices), "greatest" (highest powers,
    no prices), or a power for each link, with the prices that go with them. `tolerance` is the
    relative change that counts as none.
    """
    if max_iterations < 1:
        raise InputError(f"max_iterations must be at least 1, not {max_iterations}")
    game = _Game(problem)
    powers, log_costs = game.opening(start)
    history = [powers.copy()]
    converged = False
    while not converged and len(history) <= max_iterations:
        for link in range(len(powers)):
            powers[link] = game.best_response(link, powers, log_costs[link])
        earlier_costs, log_costs = log_costs, game.log_costs(powers)
        converged = _same(np.log(powers), np.log(history[-1]), tolerance) and _same(
            log_costs, earlier_costs, tolerance
        )
        history.append(powers.copy())
    return PowerAllocation.reached(problem, history, len(history) - 1, converged)


def _same(logs: Floats, earlier: Floats, tolerance: float) -> bool:
    pairs = zip(logs.tolist(), earlier.tolist(), strict=True)
    return all(math.isclose(new, old, rel_tol=tolerance, abs_tol=tolerance) for new, old in pairs)


class _Game:
    def __init__(self, problem: SchedulingProblem) -> None:
        self.low, self.high = problem.min_power_w, problem.max_power_w
        per_gain = problem.sinr_needed / np.diagonal(problem.link_gains)
        self.noise = per_gain * problem.noise_w
        """z_m p_m."""
        self.cross = per_gain[:, None] * problem.link_gains * (1 - np.eye(len(per_gain)))
        """R_mj p_m / p_j."""
        with np.errstate(divide="ignore"):
            self.log_worth = np.log(problem.weights * problem.rates_nats)
            self.log_cross = np.log(self.cross)

    def opening(self, start: Start | ArrayLike) -> tuple[Floats, Floats]:
        if isinstance(start, str):
            if start == "least":
                harshest = [self._log_harshest_prices(m) for m in range(len(self.low))]
                return self.low.copy(), np.logaddexp.reduce(harshest, axis=0)
            if start == "greatest":
                return self.high.copy(), np.full(len(self.high), -np.inf)
            raise InputError(f'start is "least", "greatest" or a list of powers, not {start!r}')
        powers = not_negative("start", start).copy()
        if powers.shape != self.low.shape or np.any((powers < self.low) | (powers > self.high)):
            raise InputError("start needs a power for each link, within that link's limits")
        return powers, self.log_costs(powers)

    def log_costs(self, powers: Floats) -> Floats:
        ratios = self.cross * powers / powers[:, None]
        log_q = rayleigh.log_success(self.noise / powers, ratios)
        log_slopes = self.log_cross - np.log(powers)[:, None] - np.log1p(ratios)
        log_prices = (self.log_worth + log_q)[:, None] + log_slopes
        return np.asarray(np.logaddexp.reduce(log_prices, axis=0) - log_q)

    def best_response(self, link: int, powers: Floats, log_cost: float) -> float:
        """The maximum of the concave payoff w μ log q − p × cost."""
        from scipy.optimize import brentq  # Slow to import; `fadenet run` needs no SciPy.

        low, high = float(self.low[link]), float(self.high[link])
        if self.log_worth[link] == -np.inf:
            return low
        # Plain floats, as numpy's calls would take most of the time for a few links.
        heard: list[float] = (self.cross[link] * powers).tolist()
        noise, log_worth_per_cost = float(self.noise[link]), float(self.log_worth[link] - log_cost)

        def log_gain_over_cost(log_power: float) -> float:
            power = math.exp(log_power)
            elasticity = noise / power + sum([other / (power + other) for other in heard])
            return log_worth_per_cost + math.log(max(elasticity, 1e-300)) - log_power

        if log_gain_over_cost(math.log(low)) <= 0:
            return low
        if log_gain_over_cost(math.log(high)) >= 0:
            return high
        return math.exp(brentq(log_gain_over_cost, math.log(low), math.log(high)))

    def _log_harshest_prices(self, m: int) -> Floats:
        """log(−π̂_mn) at its largest over all powers, for every n.

        It falls with p_n and is monotone in each third power, so only p_m needs a search.
        """
        own = np.geomspace(self.low[m], self.high[m], LEAST_PRICE_GRID)[:, None]
        links = np.arange(len(self.low))
        third = (links != links[:, None]) & (links != m)
        at_limits = [
            np.log1p(self.cross * limit / self.low[:, None])
            - np.log1p(self.cross[m] * limit / own)[:, None, :]
            for limit in (self.low, self.high)
        ]
        log_prices = (
            (np.maximum(*at_limits) * third).sum(axis=-1)
            + self.log_worth[m]
            + self.log_cross[m]
            - np.log(own)
            - self.noise[m] / own
            - 2 * np.log1p(self.cross[m] * self.low / own)
            + self.noise / self.low
            + np.log1p(self.cross[:, m] * own / self.low)
        )
        return np.asarray(log_prices.max(axis=0))
