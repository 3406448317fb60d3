"""Goodput backpressure: the weight of each link follows from the prices at its two ends."""

from collections.abc import Mapping

from fadenet_agents.view import Link, NodeView


def backpressure_links(node: NodeView, prices: Mapping[str, float]) -> list[Link]:
    """The links on which some queue has a positive price differential, the heaviest first."""
    offered = [(name, prices.get(name, 0.0)) for name in node.backlog_nats]
    links = []
    for neighbour, report in node.reports.items() if offered else ():
        theirs = report.price
        differentials = [
            (differential, destination)
            for destination, price in offered
            if (differential := price - theirs.get(destination, 0.0)) > 0.0
        ]
        if differentials:
            differentials.sort(reverse=True)
            destinations = [destination for _, destination in differentials]
            links.append(Link(neighbour, node.gains[neighbour], differentials[0][0], destinations))
    links.sort(key=lambda link: (-link.weight, link.receiver))
    return links
