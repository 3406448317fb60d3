"""The destinations that a node follows, and what they make of its links and admissions."""

import math
from collections.abc import Mapping

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.packing import KEY, Advert, adverts_of
from fadenet_agents.policies.pricing.routes import HeardAdverts, Route, spending
from fadenet_agents.routing import Differentials, heaviest_first
from fadenet_agents.toolkit.link_quality import Quality
from fadenet_agents.view import Link, NodeView
from fadenet_protocol.messages import OwnFlow


class RouteTable:
    """A node follows only the destinations whose data could come its way."""

    def __init__(self, node: NodeView) -> None:
        self._node = node
        self.by_destination: dict[str, Route] = {}
        for destination in dict.fromkeys(flow.destination for flow in node.flows):
            own = [spending(flow, node) for flow in node.flows if flow.destination == destination]
            first_toll = c.FIRST_TOLL * math.fsum(own)
            self.by_destination[destination] = Route(node, destination, first_toll)

    def is_searching(self) -> bool:
        routes = self.by_destination
        if not routes.keys() >= self._node.backlog_nats.keys():
            return True
        return not all(route.price for route in routes.values())

    def survey(self, qualities: Mapping[str, Quality], air_price: float) -> None:
        node, routes = self._node, self.by_destination
        frame = node.slot // node.frame_slots
        heard: dict[str, HeardAdverts] = {name: [] for name in (*routes, *node.backlog_nats)}
        strangers: HeardAdverts = []
        for name, quality in qualities.items():
            report = node.reports[name]
            if KEY not in report.extra:
                # It says nothing of routes, so it is taken to be a few weak hops from anywhere.
                guess = Advert(4.0 / node.radio.rates_nats[0], 0.0, frame, 0.0, 0.0)
                strangers.append((name, quality, guess))
            for destination, advert in adverts_of(report, node.frame_slots):
                heard.setdefault(destination, []).append((name, quality, advert))
        heard.pop(node.id, None)
        for destination, adverts in heard.items():
            adverts += [one for one in strangers if one[0] != destination]
            if direct := qualities.get(destination):
                news_frame = node.reports[destination].slot // node.frame_slots
                adverts.append((destination, direct, Advert(0.0, 0.0, news_frame, 0.0, 0.0)))
            route = routes.get(destination) or Route(node, destination, c.IDLE_DISCOUNT * air_price)
            route.survey(adverts, frame)
            if route.is_needed:
                routes[destination] = route
            else:
                routes.pop(destination, None)

    def update(self, air_price: float, with_idle: bool) -> None:
        for route in self.by_destination.values():
            if with_idle or not route.is_idle:
                route.update(air_price)

    def weigh(self) -> list[Link]:
        node = self._node
        differentials: Differentials = {}
        for destination, backlog_nats in node.backlog_nats.items():
            if backlog_nats and (route := self.by_destination.get(destination)) and route.price:
                for name, fall in route.differentials(backlog_nats):
                    differentials.setdefault(name, []).append((fall, destination))
        return heaviest_first(differentials, node.gains)

    def admission_rate(self, flow: OwnFlow, backlog_nats: float) -> float:
        """Fill the window, shared among the flows to one destination by their demands."""
        node, route = self._node, self.by_destination[flow.destination]
        route.greedy_flows.append(flow)
        if not route.price:
            return 0.0
        room_nats = max(c.WINDOW_BURSTS * route.toll.burst_nats - backlog_nats, 0.0)
        rivals = [one for one in route.flows if one.rate_nats_per_slot is None]
        total = math.fsum([route.demand(one, route.price) for one in rivals])
        if route.toll.is_price_taker:
            room_nats = min(room_nats, total * node.frame_slots)
        share = route.demand(flow, route.price) / total if total else 0.0
        return share * min(room_nats / node.frame_slots, node.radio.rates_nats[-1])
