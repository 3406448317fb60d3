"""The neighbours through which data for a destination may go, such that no route has a loop.

This is the feasibility condition of Babel (Chroboczek and Schinazi, RFC 8966), for several next
hops. A node's label is an epoch, and the least distance that it has told in that epoch. Labels
only ever improve, and data goes only to a neighbour that has told a better one. So labels improve
along every route, whatever reports are lost or late. A distance can grow again in a new epoch,
which the destination begins by its clock.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.offers import MOST_OFFERS
from fadenet_agents.policies.pricing.packing import DISTANCE, KEY, Advert, advert_of
from fadenet_agents.toolkit.link_quality import Quality
from fadenet_agents.view import NodeView
from fadenet_protocol.messages import Backlog

EPOCH_FRAMES = 16
MOST_LAG_EPOCHS = 2
"""A node holds its epoch back by so much for a good neighbour to which news comes late."""
ADVERT_LIFETIME_FRAMES = 6 * EPOCH_FRAMES


class NextHop(NamedTuple):
    name: str
    quality: Quality
    distance: float
    """By way of it."""
    careful_distance: float
    """The same, with a lossy first hop marked up for the frames that its retries take."""


class Ways:
    def __init__(self, node: NodeView, destination: str) -> None:
        self._node = node
        self._destination = destination
        self.told: dict[str, tuple[Backlog, int, float]] = {}
        """By neighbour, its last report that named the destination, at which place and price."""
        self.next_hops: list[NextHop] = []
        self.distance = self.horizon = 0.0
        """The horizon is what the neighbours that are farther away want of this node."""
        self.is_needed = False
        """Whether a neighbour could use a way through this node."""
        self.epoch, self._least_distance = -1, math.inf

    def advert_from(self, name: str) -> Advert | None:
        told = self.told.get(name)
        return advert_of(told[0], told[1], self._epoch_of(told[0].slot)) if told else None

    def survey(self, qualities: Mapping[str, Quality], has_strangers: bool) -> None:
        heard = self._heard(qualities) + (self._strangers(qualities) if has_strangers else [])
        ways = sorted(
            [
                (1.0 / quality.goodput_nats + advert.distance, name, quality, advert)
                for name, quality, advert in heard
                if advert.distance or name == self._destination
            ]
        )
        self.distance, self.next_hops = 0.0, []
        if best := next((way for way in ways if self._is_feasible(way[3])), None):
            code = max(DISTANCE.code(best[0]), DISTANCE.code(best[3].distance) + 1)
            self.distance = distance = DISTANCE.value(code)
            closer = [way for way in ways if way[3].distance < distance][:MOST_OFFERS]
            epochs = [way[3].epoch for way in closer if way[0] < c.STRETCH * distance]
            newest = best[3].epoch
            epoch = min([newest, *[it for it in epochs if it >= newest - MOST_LAG_EPOCHS]])
            if epoch > self.epoch:
                self.epoch, self._least_distance = epoch, distance
            self._least_distance = min(self._least_distance, distance)
            self.next_hops = [
                NextHop(name, quality, total, it.distance + (total - it.distance) / quality.sure**2)
                for total, name, quality, it in closer
                if self._is_feasible(it)
            ]
        wanted = [
            (it.horizon - 1.0 / quality.goodput_nats, it.is_seeking)
            for _, quality, it in heard
            if it.is_seeking or not 0.0 < it.distance <= self.distance
        ]
        self.horizon = max(wanted, default=(0.0, False))[0]
        is_asked = any(horizon > 0.0 for horizon, is_seeking in wanted if is_seeking)
        self.is_needed = is_asked or self.horizon > self.distance

    def _is_feasible(self, advert: Advert) -> bool:
        if advert.epoch == self.epoch:
            return advert.distance < self._least_distance
        return advert.epoch > self.epoch

    def _epoch_of(self, slot: int) -> int:
        return slot // (EPOCH_FRAMES * self._node.frame_slots)

    def _heard(self, qualities: Mapping[str, Quality]) -> list[tuple[str, Quality, Advert]]:
        node, destination = self._node, self._destination
        epoch_slots = EPOCH_FRAMES * node.frame_slots
        too_old = node.slot - ADVERT_LIFETIME_FRAMES * node.frame_slots
        heard = []
        for name, (report, place, _) in list(self.told.items()):
            if report.slot < too_old:
                del self.told[name]
            elif name in qualities and (it := advert_of(report, place, report.slot // epoch_slots)):
                heard.append((name, qualities[name], it))
        if (quality := qualities.get(destination)) and (own := node.reports.get(destination)):
            heard.append((destination, quality, Advert(0.0, own.slot // epoch_slots, 0.0)))
        return heard

    def _strangers(self, qualities: Mapping[str, Quality]) -> list[tuple[str, Quality, Advert]]:
        """A neighbour with another policy says nothing of routes, so it is taken to be a few weak
        hops from anywhere."""
        node = self._node
        guess = Advert(4.0 / node.radio.rates_nats[0], self._epoch_of(node.slot), 0.0)
        return [
            (name, qualities[name], guess)
            for name, report in node.reports.items()
            if KEY not in report.extra and name in qualities and name != self._destination
        ]
