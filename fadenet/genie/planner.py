"""Turns all nodes' queues into one schedule a frame, by goodput backpressure.

This is the centralised scheduler of Giovanidis and Stańczak (arXiv 0908.2542), section V.
It departs from the paper twice, since a decision here holds for a whole frame: see `_differentials`
and `_weights`.
"""

import numpy as np

from fadenet.genie.search import MaxWeightSearch
from fadenet.genie.world import World
from fadenet.scenario.network import Network
from fadenet.theory.arrays import Floats
from fadenet_agents.view import NodeView, Transmission
from fadenet_broker.draws import derive_key
from fadenet_broker.plan import RunPlan


class Planner:
    def __init__(self, network: Network, plan: RunPlan) -> None:
        self._ids = plan.ids
        self._index = {node: number for number, node in enumerate(plan.ids)}
        self._destinations = sorted(
            plan.ids
            if plan.has_hosts
            else {flow.destination for flow in network.flows if not flow.broadcast}
        )
        self._world = World(network, plan)
        self._search = MaxWeightSearch(np.random.default_rng(derive_key(plan.seed, "genie")))
        self._views: dict[str, NodeView] = {}
        self._planned_slot: int | None = None
        self._choices: dict[str, Transmission] = {}

    def watch(self, node: NodeView) -> None:
        self._views[node.id] = node

    def choice_of(self, node: NodeView, step: float) -> Transmission | None:
        """The first node to ask in a frame sets off the search: all have reported by then."""
        if node.slot != self._planned_slot:
            self._planned_slot, self._choices = node.slot, self._plan(node.slot, step)
        return self._choices.get(node.id)

    def _plan(self, slot: int, step: float) -> dict[str, Transmission]:
        if not self._destinations:
            return {}
        self._world.enter_frame(slot)
        backlogs_nats, prices = self._queues(slot)
        bursts_nats = self._world.frame_slots * self._world.medium.lone_goodputs[..., None]
        differentials = self._differentials(backlogs_nats, prices, bursts_nats, step)
        order = np.argsort(-differentials, axis=-1, kind="stable")
        differentials = np.take_along_axis(differentials, order, axis=-1)
        supplies_nats = np.take_along_axis(backlogs_nats[:, None], order, axis=-1)
        weights = _weights(differentials, supplies_nats, bursts_nats)
        schedule = self._search.best(self._world.medium, weights)
        if schedule is None:
            return {}
        choices = {}
        links = zip(schedule.senders.tolist(), schedule.receivers.tolist(), strict=True)
        for link, power, rate_nats in zip(links, schedule.powers, schedule.rates_nats, strict=True):
            if weights[link] > 0.0:
                sender, receiver = (self._ids[end] for end in link)
                choices[sender] = Transmission(
                    receiver,
                    float(power) * self._views[sender].radio.max_power_w,
                    float(rate_nats),
                    [self._destinations[at] for at in order[link][differentials[link] > 0.0]],
                    float(weights[link]),
                )
        return choices

    def _queues(self, slot: int) -> tuple[Floats, Floats]:
        """Backlogs and prices, each of shape (N, destinations). A node that takes no part in
        this frame has no data, and a price at which nobody sends to it."""
        shape = len(self._ids), len(self._destinations)
        backlogs_nats, prices = np.zeros(shape), np.full(shape, np.finfo(float).max)
        for name, view in self._views.items():
            if view.slot == slot:
                row = self._index[name]
                backlogs_nats[row] = [view.backlog_nats.get(it, 0.0) for it in self._destinations]
                prices[row] = [view.prices.get(it, 0.0) for it in self._destinations]
        return backlogs_nats, prices

    def _differentials(
        self, backlogs_nats: Floats, prices: Floats, bursts_nats: Floats, step: float
    ) -> Floats:
        """Shape (N, N, destinations). A hop that leads no closer counts only with what its burst
        would leave of the differential, or close neighbours would pass one burst to and fro."""
        distances = np.column_stack(
            [self._world.distances_to(self._index[name]) for name in self._destinations]
        )
        own_nats = backlogs_nats[:, None]
        swing = 2.0 * step * np.minimum(own_nats, bursts_nats)
        falls = prices[:, None] - prices - swing * (distances >= distances[:, None])
        return np.asarray(np.maximum(falls, 0.0) * (own_nats > 0.0))


def _weights(differentials: Floats, supplies_nats: Floats, bursts_nats: Floats) -> Floats:
    """Each link's differential, averaged over a burst that is filled from the queues in order.
    It is the paper's weight where the first queue fills the burst."""
    filled = np.minimum(supplies_nats.cumsum(axis=-1) / np.maximum(bursts_nats, 1e-9), 1.0)
    return np.asarray((differentials * np.diff(filled, axis=-1, prepend=0.0)).sum(axis=-1))
