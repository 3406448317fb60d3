"""The destinations that a node follows, and what they make of its links, admissions and reports."""

from fadenet_agents.policies.pricing.claims import Claims
from fadenet_agents.policies.pricing.packing import (
    ADVERT_BITS,
    BACKLOG_BITS,
    CELL_BITS,
    HEAD_BITS,
    KEY,
    REPORT_BITS,
    Head,
    pack_adverts,
)
from fadenet_agents.policies.pricing.routes import Route
from fadenet_agents.routing import Differentials, heaviest_first
from fadenet_agents.toolkit.link_quality import LinkQuality
from fadenet_agents.view import Link, NodeView
from fadenet_protocol.messages import Backlog, OwnFlow


class RouteTable:
    """A node follows only the destinations whose data could come its way."""

    def __init__(self, node: NodeView, quality: LinkQuality, claims: Claims) -> None:
        self._node = node
        self._quality = quality
        self._claims = claims
        self._routes: dict[str, Route] = {}
        self._filed: dict[str, Backlog] = {}
        self._has_strangers = False
        for flow in node.flows:
            self._route_to(flow.destination)

    def hear(self) -> None:
        """File this frame's reports under the destinations that they name. Few are ever read."""
        node, routes, slot = self._node, self._routes, self._node.slot
        filed, self._filed, self._has_strangers = self._filed, dict(node.reports), False
        for name, report in node.reports.items():
            if KEY not in report.extra:
                self._has_strangers = True
            elif report is not filed.get(name):
                for place, (destination, price) in enumerate(report.price.items()):
                    if route := routes.get(destination) or self._route_to(destination):
                        before = route.ways.told.get(name)
                        route.ways.told[name] = report, place, price
                        if not (before and 0.5 * price < before[2] < 2.0 * price):
                            route.next_survey = slot  # A new way, a lost one, or a search.

    def update(self) -> dict[str, float]:
        """Survey the routes that are due, and move the tolls of those in use. Gives the prices."""
        node, routes = self._node, self._routes
        for destination in node.backlog_nats:
            if (route := self._route_to(destination)) and not route.is_followed:
                route.next_survey = node.slot
        self._quality.refresh(is_urgent=any(it.flows and not it.price for it in routes.values()))
        prices = {}
        for destination, route in list(routes.items()):
            if is_due := node.slot >= route.next_survey:
                route.survey(self._quality.qualities, self._has_strangers)
            if route.is_followed:
                if is_due or not route.is_idle:
                    route.update()
                prices[destination] = route.price
        self._claims.light = {
            name: light
            for name in node.backlog_nats
            if (route := routes.get(name)) and (light := route.light())
        }
        return prices

    def announce(self, head: Head) -> None:
        """As many destinations as fit the report, the most urgent first."""
        node = self._node
        told = [route for route in self._routes.values() if route.is_told]
        if node.layout and node.timing:
            slowest = min(node.timing.mode_bits_per_symbol, default=0.3)
            bits = max(REPORT_BITS, slowest * node.layout.backlogs.mini_slot_symbols)
            bits -= HEAD_BITS + CELL_BITS * len(head.cells)
            if len(told) * (ADVERT_BITS + BACKLOG_BITS) > bits:
                told.sort(key=Route.urgency, reverse=True)
                for count, route in enumerate(told):
                    bits -= ADVERT_BITS + BACKLOG_BITS * (route.destination in node.backlog_nats)
                    if bits < 0 and count:
                        del told[count:]
                        break
        told.sort(key=lambda route: route.destination)
        node.reported = [route.destination for route in told]
        node.announce({KEY: head.pack() + pack_adverts([route.tell() for route in told])})

    def weigh(self) -> list[Link]:
        node = self._node
        self._claims.hurried = set()
        differentials: Differentials = {}
        for destination, backlog_nats in node.backlog_nats.items():
            if backlog_nats and (route := self._routes.get(destination)) and route.price:
                for name, fall in route.differentials(backlog_nats):
                    differentials.setdefault(name, []).append((fall, destination))
        return heaviest_first(differentials, node.gains)

    def admission_rate(self, flow: OwnFlow, backlog_nats: float) -> float:
        return self._routes[flow.destination].admission_rate(flow, backlog_nats)

    def _route_to(self, destination: str) -> Route | None:
        if destination not in self._routes and destination != self._node.id:
            self._routes[destination] = Route(self._node, destination, self._claims)
        return self._routes.get(destination)
