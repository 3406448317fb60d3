"""The links that a node puts forward in a frame."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fadenet_agents.policies.pricing.limits import MOST_OFFERS
from fadenet_agents.policies.pricing.packing import KEY
from fadenet_agents.toolkit.link_quality import Quality
from fadenet_agents.view import Link, NodeView


class Offer(NamedTuple):
    """A link that this node could use."""

    worth: float
    """Its weighted goodput on a quiet channel. The largest is the node's claim."""
    receiver: str
    weight: float
    supply_nats: float
    """The data at hand, for each slot of the frame."""
    snr: float
    is_stranger: bool
    """Whether the receiver runs another policy, and so answers no call."""


def best_offers(
    node: NodeView, links: Sequence[Link], qualities: Mapping[str, Quality]
) -> list[Offer]:
    """A link's weight is the mean differential of the data that one burst would carry."""
    slot_nats = node.frame_slots * node.data_share
    offers = []
    for link in links:
        name = link.receiver
        if (quality := qualities.get(name)) is None or name not in node.reports:
            continue
        burst_nats = slot_nats * quality.rate_nats
        supply_nats = value = 0.0
        for destination, differential in link.differentials.items():
            nats = node.backlog_nats.get(destination, 0.0)
            value += differential * min(nats, max(burst_nats - supply_nats, 0.0))
            supply_nats += nats
        if value > 0.0:
            weight, supply = value / min(supply_nats, burst_nats), supply_nats / slot_nats
            worth = weight * min(quality.goodput_nats, supply)
            is_stranger = KEY not in node.reports[name].extra
            offers.append(Offer(worth, name, weight, supply, quality.snr, is_stranger))
    return sorted(offers, reverse=True)[:MOST_OFFERS]
