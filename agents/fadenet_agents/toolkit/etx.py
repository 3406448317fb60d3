"""Distance-vector routing on expected air time, with one next hop and no loops.

The metric is adapted from the ETX of De Couto, Aguayo, Bicket and Morris (MobiCom 2003), and the
rule against loops from Babel's feasibility condition (RFC 8966).
"""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fadenet_agents.parts import Routing
from fadenet_agents.policy import Positive
from fadenet_agents.toolkit.distances import air_time
from fadenet_agents.view import NodeView

EPOCH_FRAMES = 8
"""A route that has grown longer is taken up again only with news from a later epoch."""
MOST_ADVERTS = 10
"""In one report. More destinations take turns."""
SWITCH_GAIN = 1.1
"""Gains are estimates, so a next hop is left only for one that is better by this factor."""
UNITS_PER_BEST_HOP = 16
_NO_WAY = 2**16 - 1
_ADVERT = struct.Struct("<BH")


class _Advert(NamedTuple):
    epoch: int
    """Of the destination's report from which this distance stems."""
    distance: int

    def beats(self, other: "_Advert") -> bool:
        return (self.epoch, -self.distance) > (other.epoch, -other.distance)


_LOST = _Advert(0, _NO_WAY)


@dataclass
class _Route:
    best_told: _Advert
    """The best that this node has ever said. A new next hop must beat it, so its own way there
    cannot lead through this node."""
    heard: dict[str, _Advert] = field(default_factory=dict)
    next_hop: str | None = None
    advert: _Advert = _LOST


class Etx(Routing):
    """Routing and admission alone. Queues have the paper's prices, along a single path."""

    step: Positive | None = 0.05
    """More settles sooner, but a lone flow's queue then no longer fills a frame."""

    def start_routing(self, node: NodeView) -> None:
        # After a crash, neighbours may still hold what this node said in the epoch.
        self._first_told = _Advert(_epoch(node, node.slot) if node.slot else -1, 0)
        self._routes: dict[str, _Route] = {}
        self._read: dict[str, int] = {}
        self._adverts_sent = 0

    def next_hop(self, node: NodeView, destination: str) -> str | None:
        route = self._routes.get(destination)
        return route.next_hop if route else None

    def price_queues(self, node: NodeView) -> Mapping[str, float]:
        for destination in (*[flow.destination for flow in node.flows], *node.backlog_nats):
            self._route(destination)
        self._read_reports(node)
        lengths = {name: _length(node, name) for name in node.reports} if self._routes else {}
        for destination, route in self._routes.items():
            if report := node.reports.get(destination):
                route.heard[destination] = _Advert(_epoch(node, report.slot), 0)
            _choose(route, lengths)
        self._announce(node)
        return super().price_queues(node)

    def _route(self, destination: str) -> _Route:
        if destination not in self._routes:
            self._routes[destination] = _Route(self._first_told)
        return self._routes[destination]

    def _read_reports(self, node: NodeView) -> None:
        for name, report in node.reports.items():
            if self._read.get(name) == report.slot:
                continue
            self._read[name], now = report.slot, _epoch(node, report.slot)
            for destination, packed in report.extra.items():
                if type(packed) is bytes and len(packed) == _ADVERT.size and destination != node.id:
                    epoch, distance = _ADVERT.unpack(packed)
                    advert = _Advert(now - (now - epoch) % 256, distance)
                    self._route(destination).heard[name] = advert

    def _announce(self, node: NodeView) -> None:
        """Each advert stands under its destination's id. One with no way asks for a way."""
        routes = list(self._routes.items())
        for _ in routes[:MOST_ADVERTS]:
            name, route = routes[self._adverts_sent % len(routes)]
            node.announce({name: _ADVERT.pack(route.advert.epoch % 256, route.advert.distance)})
            self._adverts_sent += 1


def _choose(route: _Route, lengths: Mapping[str, int]) -> None:
    ways = [
        (distance / SWITCH_GAIN if name == route.next_hop else distance, name, distance)
        for name, advert in route.heard.items()
        if (distance := advert.distance + lengths.get(name, _NO_WAY)) < _NO_WAY
        and (name == route.next_hop or advert.beats(route.best_told))
    ]
    if not ways:
        route.next_hop, route.advert = None, _LOST
        return
    _, route.next_hop, distance = min(ways)
    route.advert = _Advert(route.heard[route.next_hop].epoch, distance)
    if route.advert.beats(route.best_told):
        route.best_told = route.advert


def _length(node: NodeView, neighbour: str) -> int:
    units = UNITS_PER_BEST_HOP * node.radio.rates_nats[-1] * air_time(node, neighbour)
    return math.ceil(min(units, _NO_WAY))


def _epoch(node: NodeView, slot: int) -> int:
    return slot // (node.frame_slots * EPOCH_FRAMES)
