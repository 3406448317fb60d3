"""Goodput backpressure: the weight of each link follows from the prices at its two ends."""

from collections.abc import Mapping

from fadenet_agents.view import Link, NodeView

Differentials = dict[str, list[tuple[float, str]]]
"""For each neighbour, its positive (price differential, destination) pairs."""


def backpressure_links(node: NodeView) -> list[Link]:
    """A neighbour that names no price for a destination has none of its data, and so asks 0."""
    differentials: Differentials = {}
    for destination in node.backlog_nats:
        price = node.prices.get(destination, 0.0)
        for neighbour, report in node.reports.items():
            if (differential := price - report.price.get(destination, 0.0)) > 0.0:
                differentials.setdefault(neighbour, []).append((differential, destination))
    return heaviest_first(differentials, node.gains)


def heaviest_first(differentials: Differentials, gains: Mapping[str, float]) -> list[Link]:
    for pairs in differentials.values():
        pairs.sort(reverse=True)
    order = sorted(differentials, key=lambda name: (-differentials[name][0][0], name))
    return [
        Link(name, gains[name], {destination: drop for drop, destination in differentials[name]})
        for name in order
    ]
