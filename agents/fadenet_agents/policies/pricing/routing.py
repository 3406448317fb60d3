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
    _links: Sequence[Link] = ()

    def start_routing(self, node: NodeView) -> None:
        if self.step is None and self.step_rule == "constant":
            self._quality, self._claims = self.layer(LinkQuality, node), self.layer(Claims, node)
            self._routes = RouteTable(node, self._quality, self._claims)
        else:
            super().start_routing(node)

    def admission_rate(self, node: NodeView, flow: OwnFlow, backlog_nats: float) -> float:
        if self._routes is None:
            return super().admission_rate(node, flow, backlog_nats)
        return self._routes.admission_rate(flow, backlog_nats)

    def price_queues(self, node: NodeView) -> Mapping[str, float]:
        if (table := self._routes) is None:
            return super().price_queues(node)
        node.prices = table.update()
        self._links = links = table.weigh() if node.backlog_nats else ()
        table.announce(self._claims.stake(links, self._quality))
        return node.prices

    def weigh_links(self, node: NodeView) -> Sequence[Link]:
        if self._routes is None:
            return super().weigh_links(node)
        self._claims.hear()
        self._routes.hear()
        return self._links  # As they were claimed, to save weighing them twice.
