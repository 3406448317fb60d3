"""The paper's dual decomposition, on expected goodputs: no queues, and no random draws.

λ is a node's price for a destination. In each iteration a source admits x = U′⁻¹(λ), a link's
weight is the largest drop of λ along it, a scheduler chooses links and powers for those weights,
and λ takes a subgradient step. Source: Giovanidis and Stańczak (arXiv 0908.2542), section V.
"""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from fadenet.errors import InputError
from fadenet.theory.arrays import Floats
from fadenet.theory.game.schedulers import GameScheduler, GridScheduler
from fadenet.theory.game.table_one import Start
from fadenet.theory.problem.medium import (
    Medium,
    NetworkSource,
    NoOptimumError,
    Schedule,
    as_network,
)
from fadenet.theory.problem.traffic import flow_pairs
from fadenet.theory.problem.utilities import Utilities
from fadenet.theory.search.master import link_weights

Scheduler = Literal["brute-force", "pricing-game"]
StepRule = Literal["constant", "diminishing"]


@dataclass(frozen=True)
class DualTrace:
    nodes: tuple[str, ...]
    destinations: tuple[str, ...]
    admitted_nats_per_slot: Floats
    """Shape (iterations, flows), in scenario order."""
    prices: Floats
    """λ at the start of each iteration, shape (iterations, nodes, destinations)."""
    capped_games: int
    """The iterations in which Table I was stopped before it had settled."""

    @property
    def mean_rates_nats_per_slot(self) -> list[float]:
        """Each flow's mean over the second half. While prices still rise, it is too high."""
        second_half = self.admitted_nats_per_slot[len(self.prices) // 2 :]
        return [float(rate) for rate in second_half.mean(axis=0)]

    def price(self, node: str, destination: str) -> Floats:
        """λ of one node for one destination, at each iteration."""
        if node not in self.nodes or destination not in self.destinations:
            raise InputError(f"node {node!r} has no price for destination {destination!r}")
        return self.prices[:, self.nodes.index(node), self.destinations.index(destination)]


def dual_decomposition(
    source: NetworkSource = None,
    at_s: float | None = None,
    *,
    iterations: int = 5000,
    scheduler: Scheduler = "brute-force",
    start: Start = "greatest",
    step: float = 0.1,
    step_rule: StepRule = "constant",
) -> DualTrace:
    """Iterate λ ← [λ + step (admitted + received − sent)]⁺ from λ = 0.

    `start` is that of each pricing game. A diminishing step is `step` / √t in iteration t, so it
    needs a larger `step`, such as 1. Dropping, headers and faults are left out.
    """
    _check(
        iterations,
        step,
        scheduler=(scheduler, Scheduler),
        step_rule=(step_rule, StepRule),
        start=(start, Start),
    )
    network = as_network(source)
    medium, flows = Medium.of(network, at_s), network.flows
    if medium.sampled_fading:
        raise NoOptimumError('channel.fading: the paper\'s algorithms are for "rayleigh" only')
    if any(flow.broadcast for flow in flows):
        raise NoOptimumError("flows: the paper's algorithms have no broadcast")
    sources, targets = np.array(list(flow_pairs(network).values())).T
    destinations, commodities = np.unique(targets, return_inverse=True)
    utilities = Utilities.of(flows)
    elastic = np.array([flow.rate_nats_per_slot is None for flow in flows])
    fixed_rates = np.array([flow.rate_nats_per_slot or 0.0 for flow in flows])
    choose = GridScheduler(medium) if scheduler == "brute-force" else GameScheduler(medium, start)
    prices = np.zeros((iterations + 1, len(destinations), medium.node_count))
    admitted = np.zeros((iterations, len(flows)))
    for t in range(iterations):
        log_prices = np.log(np.maximum(prices[t, commodities, sources], 1e-300))
        demands = utilities.demands(log_prices, medium.rates_nats[-1])
        admitted[t] = np.where(elastic, demands, fixed_rates)
        change = _net_received(choose(link_weights(prices[t])), prices[t])
        np.add.at(change, (commodities, sources), admitted[t])
        change[np.arange(len(destinations)), destinations] = 0.0
        size = step if step_rule == "constant" else step / math.sqrt(t + 1)
        prices[t + 1] = np.maximum(prices[t] + size * change, 0.0)
    return DualTrace(
        nodes=network.ids,
        destinations=tuple(network.ids[node] for node in destinations),
        admitted_nats_per_slot=admitted,
        prices=prices[:-1].transpose(0, 2, 1),
        capped_games=choose.capped if isinstance(choose, GameScheduler) else 0,
    )


def _net_received(schedule: Schedule, prices: Floats) -> Floats:
    """Shape (destinations, N). Each link carries the commodity whose price drops most along it."""
    carried = (prices[:, schedule.senders] - prices[:, schedule.receivers]).argmax(axis=0)
    change = np.zeros_like(prices)
    np.add.at(change, (carried, schedule.receivers), schedule.goodputs)
    np.subtract.at(change, (carried, schedule.senders), schedule.goodputs)
    return change


def _check(iterations: int, step: float, **choices: tuple[str, object]) -> None:
    if iterations < 1:
        raise InputError(f"iterations must be at least 1, not {iterations}")
    if not 0 < step < math.inf:
        raise InputError(f"step must be finite and positive, not {step}")
    for name, (value, allowed) in choices.items():
        if value not in get_args(allowed):
            raise InputError(
                f"{name} is {' or '.join(map(repr, get_args(allowed)))}, not {value!r}"
            )
