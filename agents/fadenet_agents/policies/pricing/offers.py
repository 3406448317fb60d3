"""The links that a node puts forward in a frame's contest."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fadenet_agents.toolkit.link_quality import Quality
from fadenet_agents.view import Link

MOST_OFFERS = 3
"""The links that a node weighs in a frame, and the next hops that it keeps for a destination."""


class Offer(NamedTuple):
    """A link that this node could use."""

    worth: float
    """Its weighted goodput in one part, on a quiet channel. The largest is the node's claim."""
    receiver: str
    weight: float
    supply_nats: float
    """The data at hand, for each slot of one part."""
    snr: float
    destinations: list[str]


def best_offers(
    links: Sequence[Link],
    backlog_nats: Mapping[str, float],
    qualities: Mapping[str, Quality],
    part_slots: float,
) -> list[Offer]:
    """A link's weight is the mean differential of the data that one part would carry. Data with
    less than half of that may top a part up, but takes no part of its own."""
    offers = []
    for link in links:
        if (quality := qualities.get(link.receiver)) is None:
            continue
        burst_nats = part_slots * quality.rate_nats
        supply_nats = value = 0.0
        destinations = []
        for destination, differential in link.differentials.items():
            if supply_nats >= burst_nats and 2.0 * differential * burst_nats < value:
                break
            if (nats := backlog_nats.get(destination, 0.0)) > 0.0:
                value += differential * min(nats, max(burst_nats - supply_nats, 0.0))
                supply_nats += nats
                destinations.append(destination)
        if value > 0.0:
            weight, supply = value / min(supply_nats, burst_nats), supply_nats / part_slots
            worth = weight * quality.goodput_nats * min(supply / quality.rate_nats, 1.0)
            offers.append(Offer(worth, link.receiver, weight, supply, quality.snr, destinations))
    return sorted(offers, reverse=True)[:MOST_OFFERS]
