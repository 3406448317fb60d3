"""The data that a node has yet to find slots for in a frame."""

import math

from fadenet_agents.toolkit.rates import Candidate, own_best_rate, snr_to
from fadenet_agents.view import NodeView


class Supply:
    def __init__(self, node: NodeView) -> None:
        self._node = node
        self._left_nats = dict(node.backlog_nats)
        self._links = {link.receiver: link for link in node.links}

    def candidates(self) -> list[Candidate]:
        """The worthiest first. A link takes only the slots that its data fills, so its worth is
        that of one slot: weight × goodput."""
        node, found = self._node, []
        for name in self._links:
            rate_nats, goodput_nats = own_best_rate(node, snr_to(node, name))
            if (worth := goodput_nats * self.weight(name, rate_nats)) > 0.0:
                found.append(Candidate(worth, name, rate_nats))
        return sorted(found, reverse=True)

    def weight(self, receiver: str, rate_nats: float) -> float:
        """The mean differential of what a frame at this rate would carry."""
        burst_nats = rate_nats * self._node.frame_slots * self._node.data_share
        carried_nats = value = 0.0
        for destination, differential in self._links[receiver].differentials.items():
            nats = min(self._left_nats.get(destination, 0.0), burst_nats - carried_nats)
            value += differential * nats
            carried_nats += nats
        return value / carried_nats if value else 0.0

    def load(self, receiver: str) -> float:
        """The slots that the data for this link would fill at a rate of 1."""
        link = self._links.get(receiver)
        left_nats = [self._left_nats.get(name, 0.0) for name in link.differentials] if link else []
        return load_of(self._node, math.fsum(left_nats))

    def take(self, receiver: str, rate_nats: float, slots: int) -> None:
        link, room_nats = self._links.get(receiver), rate_nats * slots * self._node.data_share
        for name in link.differentials if link else ():
            nats = min(self._left_nats.get(name, 0.0), room_nats)
            self._left_nats[name] = self._left_nats.get(name, 0.0) - nats
            room_nats -= nats


def load_of(node: NodeView, nats: float) -> float:
    """A packet that is cut to fill a slot pays for another header."""
    cut_share = node.header_nats / (node.radio.rates_nats[0] * node.data_share)
    return nats * (1.0 + cut_share) / node.data_share


def safest_rate(node: NodeView, load: float, slots: int, best_nats: float) -> float:
    """The slowest rate at which the load fits these slots, but no faster than the best."""
    rates = (rate for rate in node.radio.rates_nats if rate * slots >= load)
    return min(next(rates, best_nats), best_nats)
