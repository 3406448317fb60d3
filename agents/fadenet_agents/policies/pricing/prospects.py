"""What each of a node's links is worth in this frame, given the data that is really there."""

from collections.abc import Mapping

from fadenet_agents.policies.pricing.link_table import LinkQuality
from fadenet_agents.view import Link, NodeView

FULL_WEIGHT_FRAMES = 1.15
"""A queue with less than this many frames' worth of packets counts for less."""
MOST_RECEIVERS = 4
LEAST_SHARE_OF_BEST = 0.05


class Prospects:
    def __init__(self, node: NodeView, links: list[Link], qualities: Mapping[str, LinkQuality]):
        self.links = {link.receiver: link for link in links}
        self._node = node
        self._weights: dict[str, dict[float, float]] = {}
        bounds = [(link.weight * qualities[link.receiver][0], link.receiver) for link in links]
        best: list[tuple[float, str]] = []
        for bound, receiver in sorted(bounds, reverse=True):
            if len(best) == MOST_RECEIVERS and bound <= best[-1][0]:
                break
            goodputs = qualities[receiver].goodputs_nats
            weights = self.weights(receiver).values()
            worth = max(
                [weight * goodput for weight, goodput in zip(weights, goodputs, strict=True)]
            )
            best = sorted([*best, (worth, receiver)], reverse=True)[:MOST_RECEIVERS]
        self.best_worth = best[0][0] if best else 0.0
        least = LEAST_SHARE_OF_BEST * self.best_worth
        self.worths = {receiver: worth for worth, receiver in best if worth > least}
        """For the few best receivers, the best first: their weighted goodput on a quiet channel."""

    def weights(self, receiver: str) -> dict[float, float]:
        """By rate, the mean price differential of a frame's packets; empty ones count as 0."""
        if (weights := self._weights.get(receiver)) is None:
            link, node = self.links[receiver], self._node
            full_slots = FULL_WEIGHT_FRAMES * node.frame_slots
            weights = self._weights[receiver] = {}
            for rate in node.radio.rates_nats:
                weight, room = 0.0, 1.0
                for destination, differential in link.differentials.items():
                    share = min(node.backlog_nats[destination] / (full_slots * rate), room)
                    weight, room = weight + share * differential, room - share
                weights[rate] = weight
        return weights
