"""The routing `tolls`: queue prices that add up learned tolls, and admission by a window."""

from collections.abc import Mapping, Sequence

from fadenet_agents.parts import Routing
from fadenet_agents.policies.pricing.claims import Claims
from fadenet_agents.policies.pricing.route_table import RouteTable
from fadenet_agents.toolkit.link_quality import LinkQuality
from fadenet_agents.view import Link, NodeView
from fadenet_protocol.messages import OwnFlow


class Tolls(Routing):
    """With `step` or `step_rule` set it leaves the routing to the class's next parent, which by
    default has the paper's queue prices."""

    _routes: RouteTable | None = None

    def start_routing(self, node: NodeView) -> None:
        if self.step is None and self.step_rule == "constant":
            self._routes = RouteTable(node)
        else:
            super().start_routing(node)

    def admission_rate(self, node: NodeView, flow: OwnFlow, backlog_nats: float) -> float:
        if self._routes is None:
            return super().admission_rate(node, flow, backlog_nats)
        return self._routes.admission_rate(flow, backlog_nats)

    def price_queues(self, node: NodeView) -> Mapping[str, float]:
        if (table := self._routes) is None:
            return super().price_queues(node)
        quality, claims = self.layer(LinkQuality, node), self.layer(Claims, node)
        air_price = claims.air_price or 1.0
        quality.refresh(is_urgent=table.is_searching())
        if quality.is_fresh:
            table.survey(quality.qualities, air_price)
        table.update(air_price, with_idle=quality.is_fresh)
        routes = table.by_destination
        node.prices = {name: route.price for name, route in routes.items()}
        links = self.weigh_links(node) if node.backlog_nats else ()
        claims.stake(links, quality, [route.advert for route in routes.values()])
        return node.prices

    def weigh_links(self, node: NodeView) -> Sequence[Link]:
        if self._routes is None:
            return super().weigh_links(node)
        self.layer(Claims, node).agree()
        return self._routes.weigh()
