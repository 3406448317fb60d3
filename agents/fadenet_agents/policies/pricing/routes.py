"""Queue prices as sums of tolls: λ = min over neighbours of (their λ + toll / goodput)."""

import math
from collections.abc import Iterable, Iterator, Mapping

from fadenet_agents.policies.pricing.adverts import (
    FARTHEST_REACH,
    KEY_PREFIX,
    NEAR_REACH,
    survey,
)
from fadenet_agents.policies.pricing.link_table import LinkQuality
from fadenet_agents.policies.pricing.price_scale import SCALE_KEY
from fadenet_agents.policies.pricing.tolls import LEVEL_RANGE, Toll
from fadenet_agents.routing import Differentials, heaviest_first
from fadenet_agents.view import Link, NodeView
from fadenet_protocol.messages import LARGEST, OwnFlow, Radio

FIRST_TOLL = 0.8
LOWEST_TOLL = 0.01
"""A source's level in units of x U′(x). It needs a floor, since nothing answers a fall in the
price of a flow that is inelastic, or at the top rate already."""
TYPICAL_SHARE_OF_TOP_RATE = 0.15
HOP_MARKUP = 0.03
LEAST_STEP = 0.21
RETURN_MARKUP = 0.35
"""A neighbour's price is marked up, more so if the hop adds less than this step to it, or data has
just come from there. Or data would swing between close nodes whenever their tolls move a little."""
RETURN_FADING = 0.018
NEGLIGIBLE_SHARE = 0.05
"""A link that cannot be worth this share of the best one is not weighed."""
ROUTE_LIFETIME_FRAMES = 8
"""A route is given up when it has brought no news of its destination for so long."""
_FORGOTTEN_MARKUP = 0.002

Links = Mapping[str, LinkQuality]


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
        self._frames_to_survey = 0
        self._ambient: float | None = None
        self._hop: LinkQuality | None = None
        self._return_markups: dict[str, float] = {}

    @property
    def advert(self) -> tuple[float, ...]:
        return self.toll.level, self._news_slot, self.reach

    def update(self, node: NodeView, links: Links) -> None:
        if self.price is None or self._frames_to_survey <= 1:
            self._survey(node)
        else:
            self._frames_to_survey -= 1
        self._quiet_frames += 1
        backlog_nats = node.backlog_nats.get(self.destination, 0.0)
        inflow_nats = node.inflow_nats.get(self.destination, {})
        if inflow_nats or self._return_markups:
            self._remember_senders(inflow_nats)
        # Without fresh news, prices in a cut-off part would count up for ever, in a loop.
        is_alive = self._quiet_frames <= ROUTE_LIFETIME_FRAMES
        if is_alive and self._hop is None:
            self._hop = self._cheapest(node, links)[1]
        if is_alive and self._hop:
            self.toll.follow_hop(self._hop.goodput_nats, self._hop.rate_nats)
            self.toll.update(backlog_nats, sum(inflow_nats.values()), self.is_source, self._ambient)
        price, self._hop = self._cheapest(node, links) if is_alive else (math.inf, None)
        self.price = price if self._hop else None
        self._search_frames = 0 if self._hop else self._search_frames + 1
        if self.is_source or backlog_nats:
            self.reach = max(self.reach, min(NEAR_REACH + self._search_frames, FARTHEST_REACH))

    def differentials(self, node: NodeView, links: Links) -> Iterator[tuple[str, float]]:
        """The positive ones by neighbour, from the newest prices."""
        own_price, hop = self._cheapest(node, links)
        least_goodput_nats = NEGLIGIBLE_SHARE * self.toll.value / own_price
        for neighbour, link, price in self._offers(node, links) if hop else ():
            if link.goodput_nats < least_goodput_nats:
                return
            if price < own_price:
                yield neighbour, own_price - price

    def _cheapest(self, node: NodeView, links: Links) -> tuple[float, LinkQuality | None]:
        toll, lowest, hop = self.toll.value, LARGEST, None
        for _, link, price in self._offers(node, links):
            if (hop_price := toll / link.goodput_nats) >= lowest:
                break
            if price + hop_price < lowest:
                lowest, hop = price + hop_price, link
        return lowest, hop

    def _offers(self, node: NodeView, links: Links) -> Iterator[tuple[str, LinkQuality, float]]:
        """The marked-up price of each neighbour that has a way on, the best link first.

        One that runs another policy follows the paper's rule: an empty queue asks nothing.
        """
        destination, reports = self.destination, node.reports
        level, returns = self.toll.level, self._return_markups
        for neighbour, link in links.items():
            if (report := reports.get(neighbour)) is None:
                continue
            if neighbour == destination:
                yield neighbour, link, 0.0
            elif (price := report.price.get(destination)) is not None:
                markup = max(HOP_MARKUP * price, LEAST_STEP * price - level / link.goodput_nats)
                yield neighbour, link, price * (1.0 + returns.get(neighbour, 0.0)) + markup
            elif SCALE_KEY not in report.extra:
                yield neighbour, link, 0.0

    def _survey(self, node: NodeView) -> None:
        """What it finds changes slowly, so a node with many neighbours looks less often."""
        found = survey(node.reports, self.destination, self.price, node.slot)
        self._ambient, self.reach = found.ambient, found.reach
        if found.news_slot > self._news_slot:
            self._news_slot, self._quiet_frames = found.news_slot, 0
        self._frames_to_survey = min(len(node.reports) // 8, ROUTE_LIFETIME_FRAMES // 2)

    def _remember_senders(self, senders: Iterable[str]) -> None:
        kept = (one for one in self._return_markups.items() if one[1] > _FORGOTTEN_MARKUP)
        self._return_markups = {name: markup * (1.0 - RETURN_FADING) for name, markup in kept}
        self._return_markups |= dict.fromkeys(senders, RETURN_MARKUP)


class Routes:
    """A node follows only the destinations whose data could come its way: those for which it is
    downhill of a node with data, or next to one that is. Its work so stays local."""

    def __init__(self, node: NodeView) -> None:
        self._by_key: dict[str, Route] = {}
        self._own_key = KEY_PREFIX + node.id
        for destination in dict.fromkeys(flow.destination for flow in node.flows):
            flows = [flow for flow in node.flows if flow.destination == destination]
            scale = sum(_spending(flow, node.radio) for flow in flows)
            toll = Toll(FIRST_TOLL * scale, LOWEST_TOLL * scale, node.frame_slots)
            self._add(Route(destination, toll, is_source=True))

    def update(self, node: NodeView, links: Links) -> dict[str, float]:
        """This frame's prices. Also announces the adverts."""
        self._adopt(node)
        for route in self._by_key.values():
            route.update(node, links)
        self._by_key = {key: route for key, route in self._by_key.items() if route.reach >= 1}
        node.announce({key: route.advert for key, route in self._by_key.items()})
        routes = self._by_key.values()
        return {route.destination: route.price for route in routes if route.price is not None}

    def weigh(self, node: NodeView, links: Links) -> list[Link]:
        """Backpressure on the neighbours' newest prices."""
        differentials: Differentials = {}
        for destination in node.backlog_nats:
            route = self._by_key.get(KEY_PREFIX + destination)
            if route and route.price is not None:
                for neighbour, differential in route.differentials(node, links):
                    differentials.setdefault(neighbour, []).append((differential, destination))
        return heaviest_first(differentials, node.gains)

    def _adopt(self, node: NodeView) -> None:
        mentioned: set[str] = set().union(*[report.extra for report in node.reports.values()])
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


def _spending(flow: OwnFlow, radio: Radio) -> float:
    """x U′(x) at a typical rate: what the flow would pay in tolls for each slot."""
    alpha = flow.alpha if flow.rate_nats_per_slot is None else 1.0
    return flow.weight * math.pow(TYPICAL_SHARE_OF_TOP_RATE * radio.rates_nats[-1], 1.0 - alpha)
