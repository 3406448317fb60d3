"""Queue prices as sums of tolls: λ = min over neighbours of (their λ + toll / goodput)."""

from collections.abc import Iterable, Mapping

from fadenet_agents.policies.pricing.adverts import (
    FARTHEST_REACH,
    KEY_PREFIX,
    NEAR_REACH,
    neighbour_prices,
    survey,
)
from fadenet_agents.policies.pricing.link_table import LinkQuality
from fadenet_agents.policies.pricing.tolls import LEVEL_RANGE, Toll
from fadenet_agents.routing import Differentials, heaviest_first
from fadenet_agents.view import Link, NodeView
from fadenet_protocol.messages import LARGEST

FIRST_TOLL_PER_WEIGHT = 0.9
LOWEST_INELASTIC_TOLL_PER_WEIGHT = 0.01
HOP_MARKUP = 0.07
RETURN_MARKUP = 0.4
"""A neighbour's price is marked up, and more so if data has just come from there. Without that,
data swings to and fro between close nodes whenever their tolls change a little."""
RETURN_FADING = 0.03
ROUTE_LIFETIME_FRAMES = 8
"""A route is given up when it has brought no news of its destination for so long."""


class Route:
    """One node's standing towards one destination."""

    def __init__(self, destination: str, toll: Toll, is_source: bool) -> None:
        self.destination = destination
        self.key = KEY_PREFIX + destination
        self.toll = toll
        self.is_source = is_source
        self.price: float | None = None
        self.reach = 0.0
        self._news_slot = -1.0
        self._quiet_frames = ROUTE_LIFETIME_FRAMES
        self._search_frames = 0
        self._markups: dict[str, float] = {}

    @property
    def advert(self) -> tuple[float, ...]:
        return self.toll.level, self._news_slot, self.reach

    def update(self, node: NodeView, links: Mapping[str, LinkQuality]) -> None:
        destination = self.destination
        backlog_nats = node.backlog_nats.get(destination, 0.0)
        ambient, news_slot, self.reach = survey(node.reports, destination, self.price, node.slot)
        self._quiet_frames = 0 if news_slot > self._news_slot else self._quiet_frames + 1
        self._news_slot = max(news_slot, self._news_slot)
        inflow_nats = node.inflow_nats.get(destination, {})
        self._remember_senders(inflow_nats)
        # Without fresh news, prices in a cut-off part would count up for ever, in a loop.
        offers = self.offers(node, links) if self._quiet_frames < ROUTE_LIFETIME_FRAMES else []
        if offers:
            hop = links[self.cheapest(offers)[1]]
            self.toll.follow_hop(hop.goodput_nats, hop.rate_nats)
            self.toll.update(backlog_nats, sum(inflow_nats.values()), self.is_source, ambient)
            self.price, self._search_frames = min(self.cheapest(offers)[0], LARGEST), 0
        else:
            self.price, self._search_frames = None, self._search_frames + 1
        if self.is_source or backlog_nats:
            own_reach = min(NEAR_REACH + self._search_frames, FARTHEST_REACH)
            self.reach = max(self.reach, own_reach)

    def offers(
        self, node: NodeView, links: Mapping[str, LinkQuality]
    ) -> list[tuple[str, float, float]]:
        """(neighbour, its marked-up price, the goodput to it) for each that has a way on."""
        markups = self._markups
        return [
            (neighbour, price * markups.get(neighbour, 1.0 + HOP_MARKUP), links[neighbour][0])
            for neighbour, price in neighbour_prices(node.reports, self.destination).items()
            if neighbour in links
        ]

    def cheapest(self, offers: list[tuple[str, float, float]]) -> tuple[float, str]:
        toll = self.toll.value
        return min([(price + toll / goodput, neighbour) for neighbour, price, goodput in offers])

    def _remember_senders(self, senders: Iterable[str]) -> None:
        plain = 1.0 + HOP_MARKUP
        faded = {name: m - RETURN_FADING * (m - plain) for name, m in self._markups.items()}
        self._markups = {name: markup for name, markup in faded.items() if markup > plain + 0.002}
        self._markups |= dict.fromkeys(senders, plain + RETURN_MARKUP)


class Routes:
    """A node follows only the destinations whose data could come its way: those for which it is
    downhill of a node with data, or next to one that is. Its work so stays local."""

    def __init__(self, node: NodeView) -> None:
        self._by_key: dict[str, Route] = {}
        self._own_key = KEY_PREFIX + node.id
        for destination in dict.fromkeys(flow.destination for flow in node.flows):
            flows = [flow for flow in node.flows if flow.destination == destination]
            weight = sum(flow.weight for flow in flows)
            # Nothing answers a fall in an inelastic flow's price, so it needs a floor.
            elastic = any(flow.rate_nats_per_slot is None for flow in flows)
            floor = 0.0 if elastic else LOWEST_INELASTIC_TOLL_PER_WEIGHT * weight
            toll = Toll(FIRST_TOLL_PER_WEIGHT * weight, floor, node.frame_slots)
            self._add(Route(destination, toll, is_source=True))

    def update(self, node: NodeView, links: Mapping[str, LinkQuality]) -> dict[str, float]:
        """This frame's prices. Also announces the adverts."""
        self._adopt(node)
        for route in self._by_key.values():
            route.update(node, links)
        self._by_key = {key: route for key, route in self._by_key.items() if route.reach >= 1}
        node.announce({key: route.advert for key, route in self._by_key.items()})
        routes = self._by_key.values()
        return {route.destination: route.price for route in routes if route.price is not None}

    def weigh(self, node: NodeView, links: Mapping[str, LinkQuality]) -> list[Link]:
        """Backpressure on the neighbours' newest prices."""
        differentials: Differentials = {}
        for destination in node.backlog_nats:
            route = self._by_key.get(KEY_PREFIX + destination)
            if route and route.price is not None and (offers := route.offers(node, links)):
                own_price = min(route.cheapest(offers)[0], LARGEST)
                for neighbour, price, _ in offers:
                    if price < own_price:
                        found = differentials.setdefault(neighbour, [])
                        found.append((own_price - price, destination))
        return heaviest_first(differentials, node.gains)

    def _adopt(self, node: NodeView) -> None:
        mentioned = {key for report in node.reports.values() for key in report.extra}
        mentioned.update(KEY_PREFIX + destination for destination in node.backlog_nats)
        for key in sorted(mentioned - self._by_key.keys()):
            if key.startswith(KEY_PREFIX) and key != self._own_key:
                destination = key.removeprefix(KEY_PREFIX)
                ambient, _, reach = survey(node.reports, destination, None, node.slot)
                if destination in node.backlog_nats or (ambient and reach >= 1):
                    toll = Toll(
                        ambient or self._guess_level(node, destination), 0.0, node.frame_slots
                    )
                    self._add(Route(destination, toll, is_source=False))

    def _guess_level(self, node: NodeView, destination: str) -> float:
        """For data from a neighbour that runs another policy, and so names no level."""
        prices = (report.price.get(destination, 0.0) for report in node.reports.values())
        return min(max(prices, default=0.0) * node.radio.rates_nats[0], LEVEL_RANGE[1]) or 1.0

    def _add(self, route: Route) -> None:
        self._by_key[route.key] = route
