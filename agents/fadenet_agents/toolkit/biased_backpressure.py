"""Shortest-path-biased backpressure, adapted from Zhao, Radojicic, Verma, Swami and Segarra,
"Enhanced Backpressure Routing Using Wireless Link Features" (arXiv 2310.04364)."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import Field

from fadenet_agents.parts import Routing
from fadenet_agents.policy import Positive
from fadenet_agents.routing import Differentials, heaviest_first
from fadenet_agents.toolkit.distances import air_time, distances, distances_from, tells_distances
from fadenet_agents.view import Link, NodeView
from fadenet_agents.waits import Waits


def _length(node: NodeView, neighbour: str) -> float:
    """With half duplex a hop keeps two radios from all else."""
    return air_time(node, neighbour) * (2.0 if node.half_duplex else 1.0)


class BiasedBackpressure(Routing):
    """Routing and admission alone, for any scheduler: λ = step × backlog + bias × distance."""

    step: Positive | None = 0.03
    bias: Annotated[float, Field(ge=0, le=1e50)] = 1.5
    """The price of a slot of air time on the way to the destination."""
    admission_bias: Annotated[float, Field(ge=0, le=1e50)] = 0.6
    """The same, for admission. It caps a flow at weight ÷ (this × distance)."""
    urgency: Annotated[float, Field(ge=0, le=1e50)] = 0.5
    """Each frame that a short queue has waited adds this share to the bias of a hop onward."""

    __distances: Mapping[str, float] = {}

    def price_queues(self, node: NodeView) -> Mapping[str, float]:
        """Empty queues are left out of the report: neighbours can work their prices out."""
        self.__distances = ways = distances(node, _length)
        return {
            name: price + self.bias * ways.get(name, 0.0)
            for name, price in super().price_queues(node).items()
        }

    def admission_price(self, node: NodeView, destination: str) -> float:
        way = self.__distances.get(destination, 0.0)
        of_backlog = max(node.prices.get(destination, 0.0) - self.bias * way, 0.0)
        return of_backlog + self.admission_bias * way

    def weigh_links(self, node: NodeView) -> Sequence[Link]:
        differentials: Differentials = {}
        waits = self.layer(Waits, node)
        hastes = {name: self.urgency * waits.frames(name) for name in node.backlog_nats}
        for name, report in node.reports.items() if hastes else ():
            theirs, is_stranger = distances_from(node, name), not tells_distances(node, name)
            for destination, haste in hastes.items():
                way = self.__distances.get(destination, 0.0)
                if destination in theirs:
                    price = report.price.get(destination, self.bias * theirs[destination])
                    price -= haste * self.bias * max(way - theirs[destination], 0.0)
                elif is_stranger:  # It is taken to be as far away as this node.
                    price = report.price.get(destination, 0.0) + self.bias * way
                else:
                    continue
                if (fall := node.prices.get(destination, 0.0) - price) > 0.0:
                    differentials.setdefault(name, []).append((fall, destination))
        return heaviest_first(differentials, node.gains)
