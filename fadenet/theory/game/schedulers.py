"""Two ways to choose a whole network's links and powers for given link weights.

Both aim at the maximum of F(p) in `WeightedLinks`. They are the two schedulers that Giovanidis and
Stańczak (arXiv 0908.2542) compare in section VII.
"""

import numpy as np

from fadenet.errors import InputError
from fadenet.theory.arrays import Floats
from fadenet.theory.closed_forms.links import goodput
from fadenet.theory.game.scheduling import SchedulingProblem
from fadenet.theory.game.table_one import Start, pricing_game
from fadenet.theory.problem.medium import Medium, Schedule
from fadenet.theory.problem.weighted_links import WeightedLinks

MOST_GRID_NODES = 10
GRID_ENTRIES = 4_000_000
MOST_LEVELS = 14
WIDEST_STEP_DB = 4.0
GAME_ITERATIONS = 100
GAME_TOLERANCE = 1e-4


class GridScheduler:
    """Brute force: the best links, rates and powers, silence included, on a grid of powers."""

    def __init__(self, medium: Medium) -> None:
        if medium.node_count > MOST_GRID_NODES:
            raise InputError(
                f"brute force is for at most {MOST_GRID_NODES} nodes, not {medium.node_count}: "
                'use scheduler="pricing-game"'
            )
        self._links = links = WeightedLinks.of(medium, np.ones_like(medium.snr))
        self._powers = _power_grid(links.min_powers)
        self._goodputs = np.zeros((*links.receivers.shape, len(self._powers)))
        for sender in range(len(links.senders)):
            success = links.success(sender, self._powers[None, :, sender], self._powers)[:, :, 0]
            self._goodputs[sender] = (links.worth[sender][..., None] * success).max(axis=1)
            self._goodputs[sender] *= links.listening(sender, self._powers)

    def __call__(self, weights: Floats) -> Schedule:
        links = self._links
        values = weights[links.senders[:, None], links.receivers][..., None] * self._goodputs
        best = values.max(axis=1).sum(axis=0).argmax()
        active = np.flatnonzero(values[..., best].max(axis=1) > 0)
        receivers = links.receivers[active, values[active, :, best].argmax(axis=1)]
        return links.medium.schedule(links.senders[active], receivers, self._powers[best, active])


def _power_grid(min_powers: Floats) -> Floats:
    """As many levels as fit in memory. Rows in which nobody is at full power are never best."""
    if not (senders := len(min_powers)):
        return np.zeros((1, 0))
    levels = int(np.clip((GRID_ENTRIES / senders**2) ** (1 / senders) - 1, 2, MOST_LEVELS))
    lowest = max(min_powers.min(), 10 ** (-WIDEST_STEP_DB * (levels - 1) / 10))
    # Squares put the levels closer together near full power, where most senders work.
    powers = np.unique(np.append(lowest ** (np.linspace(0, 1, levels) ** 2), 0.0))
    grid = powers[np.indices((len(powers),) * senders).reshape(senders, -1).T]
    grid = grid[grid.max(axis=1) == 1]
    return np.where(grid > 0, np.maximum(grid, min_powers), 0.0)


class GameScheduler:
    """The paper's scheduler: one fixed rate, its rule for receivers, and Table I for the powers."""

    def __init__(self, medium: Medium, start: Start) -> None:
        self._medium, self._start = medium, start
        middle = (len(medium.rates_nats) - 1) // 2
        self._rate_nats, self._threshold = medium.rates_nats[middle], medium.thresholds[middle]
        self._powers = np.zeros(medium.node_count)
        self.capped = 0
        """How often the game was stopped before it had settled."""

    def __call__(self, weights: Floats) -> Schedule:
        medium = self._medium
        # Rate and own power are the same on all of a sender's links, which leaves w G / I.
        others = np.maximum(self._powers @ medium.snr - self._powers[:, None] * medium.snr, 0.0)
        merit = weights * medium.neighbours * medium.snr / (1 + others)
        senders = np.flatnonzero(merit.max(axis=1) > 0)
        receivers = merit[senders].argmax(axis=1)
        gains = medium.snr[np.ix_(senders, receivers)].T
        rates = np.full(len(senders), self._rate_nats)
        thresholds = np.full(len(senders), self._threshold)
        self._powers = np.zeros(medium.node_count)
        if senders.size:
            problem = SchedulingProblem(
                gains,
                weights[senders, receivers],
                rates,
                1.0,
                medium.min_powers[senders],
                1.0,
                sinr_needed=thresholds,
            )
            game = pricing_game(
                problem, self._start, max_iterations=GAME_ITERATIONS, tolerance=GAME_TOLERANCE
            )
            self._powers[senders] = game.powers_w
            self.capped += not game.converged
        powers = self._powers[senders]
        listening = ~medium.deafened_by(receivers, senders).any(axis=1)
        goodputs = goodput(gains, powers, rates, 1.0, sinr_needed=thresholds) * listening
        return Schedule(senders, receivers, powers, rates, goodputs)
