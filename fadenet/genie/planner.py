"""Turns the weights of all nodes' links into a frame's schedules.

This is the centralised max-weight scheduler of Giovanidis and Stańczak (arXiv 0908.2542), section
V. The best schedule holds until one of its links has sent its data, and then the next best does.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fadenet.genie.search import MaxWeightSearch
from fadenet.genie.world import World
from fadenet.scenario.network import Network
from fadenet_agents.toolkit.supply import Supply
from fadenet_agents.view import Link, NodeView, Transmission
from fadenet_broker.draws import derive_key
from fadenet_broker.plan import RunPlan
from fadenet_protocol.messages import Backlog

PARTS = 8
"""While any of its links has data, a schedule holds for at least one such part of the frame."""

Weigher = Callable[[NodeView], Sequence[Link]]


class Planner:
    def __init__(self, network: Network, plan: RunPlan) -> None:
        self._ids = plan.ids
        self._index = plan.index
        self._world = World(network, plan)
        self._search = MaxWeightSearch(np.random.default_rng(derive_key(plan.seed, "genie")))
        self._posted: dict[str, tuple[NodeView, Backlog, Weigher]] = {}
        self._choices: dict[str, list[Transmission]] = {}

    def post(self, node: NodeView, report: Backlog, weigh: Weigher) -> None:
        """A node's report of this frame, and its routing."""
        self._posted[node.id] = node, report, weigh

    def choice_of(self, node: NodeView) -> list[Transmission]:
        return self._choices.get(node.id, [])

    def plan(self, slot: int) -> None:
        """The first node to ask in a frame sets off the search: all have reported by then."""
        posted, self._posted = self._posted, {}
        if not posted:
            return
        self._world.enter_frame(slot)
        for node, _, weigh in posted.values():
            heard = {name: posted[name][1] for name in node.gains if name in posted}
            node.reports = node.reports | heard
            node.links = weigh(node)
        senders = {name: node for name, (node, *_) in posted.items() if node.links}
        self._choices = {name: [] for name in senders}
        supplies, first = {name: Supply(node) for name, node in senders.items()}, 0
        while first < self._world.frame_slots and (links := self._best(senders, supplies)):
            needs = [supplies[name].load(it.receiver) / it.rate_nats for name, it in links.items()]
            count = math.ceil(max(min(needs), min(max(needs), self._world.frame_slots / PARTS)))
            slots = range(first, first := min(first + count, self._world.frame_slots))
            for name, link in links.items():
                supplies[name].take(link.receiver, link.rate_nats, len(slots))
                self._choices[name].append(
                    Transmission(link.receiver, link.power_w, link.rate_nats, slots=slots)
                )

    def _best(
        self, senders: Mapping[str, NodeView], supplies: Mapping[str, Supply]
    ) -> dict[str, Transmission]:
        """By sender, the links of the best schedule for the data that is left."""
        weights = np.zeros((len(self._ids),) * 2)
        for name, node in senders.items():
            for link in node.links:
                weight = supplies[name].weight(link.receiver, node.radio.rates_nats[-1])
                weights[self._index[name], self._index[link.receiver]] = weight
        if (best := self._search.best(self._world.medium, weights)) is None:
            return {}
        rows = (it.tolist() for it in (best.senders, best.receivers, best.powers, best.rates_nats))
        return {
            (name := self._ids[sender]): Transmission(
                self._ids[receiver], power * senders[name].radio.max_power_w, rate_nats
            )
            for sender, receiver, power, rate_nats in zip(*rows, strict=True)
            if weights[sender, receiver] > 0.0
        }
