"""The two parts of a policy. They meet only in `node.links`, so any two go together.

A class takes one of each as its parents, the scheduler first.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from fadenet_agents.policy import DEFAULT_STEP, Policy, PolicyChoiceError
from fadenet_agents.routing import Differentials, heaviest_first
from fadenet_agents.view import Link, NodeView
from fadenet_agents.waits import Waits

_Layer = TypeVar("_Layer")


class _Part(Policy):
    def layer(self, kind: Callable[[NodeView], _Layer], node: NodeView) -> _Layer:
        """This node's one `kind(node)`, made on first use: knowledge that both parts may need."""
        layers: dict[object, Any] = vars(self).setdefault("_Part__layers", {})
        if kind not in layers:
            layers[kind] = kind(node)
        found: _Layer = layers[kind]
        return found


class Routing(_Part):
    """Which data is admitted, and what each link is worth to it. By itself, goodput backpressure.

    Override `next_hop`; or any of `admission_rate`, `price_queues` and `weigh_links`.
    """

    def start_routing(self, node: NodeView) -> None:
        """Called once in each life of the node, before the first frame."""

    def next_hop(self, node: NodeView, destination: str) -> str | None:
        """The neighbour that data for this destination goes to in this frame; None holds it."""
        raise NotImplementedError

    def start(self, node: NodeView) -> None:
        self.start_routing(node)
        super().start(node)

    def weigh_links(self, node: NodeView) -> Sequence[Link]:
        if type(self).next_hop is Routing.next_hop:
            return super().weigh_links(node)
        differentials: Differentials = {}
        waits = self.layer(Waits, node)
        # Each frame of waiting weighs like a frame's worth of data.
        wait_price = waits.frame_nats * (self.step or DEFAULT_STEP)
        for destination in node.backlog_nats:
            urgency = wait_price * waits.frames(destination)
            if (name := self.next_hop(node, destination)) is None:
                continue
            if not isinstance(name, str):
                raise PolicyChoiceError(f"next_hop must give a node's id or None, not {name!r}")
            fall = urgency + _fall(node, name, destination)
            if name in node.gains and fall > 0.0:
                differentials.setdefault(name, []).append((fall, destination))
        return heaviest_first(differentials, node.gains)


class Scheduling(_Part):
    """Who sends on which of `node.links`, when, how loud and how fast.

    Override `decide` or `negotiate`, and for real air `layout` and `place`.
    """

    def start_scheduling(self, node: NodeView) -> None:
        """Called once in each life of the node, before the first frame."""

    def review_frame(self, node: NodeView) -> None:
        """A frame begins, and the answers to the last one's data are in."""

    def before_report(self, node: NodeView) -> None:
        """The queues are priced, and what the node announces now goes in this frame's report."""

    def start(self, node: NodeView) -> None:
        super().start(node)
        self.start_scheduling(node)

    def price_queues(self, node: NodeView) -> Mapping[str, float]:
        self.review_frame(node)
        node.prices = prices = super().price_queues(node)
        self.before_report(node)
        return prices


def _fall(node: NodeView, neighbour: str, destination: str) -> float:
    """The next hop's queue pushes back only with what it could not pass on in one frame. So a
    trickle never waits for the data ahead of it, and a flood still backs up to its source."""
    price, report = node.prices.get(destination, 0.0), node.reports.get(neighbour)
    if report and (their_nats := report.backlog_nats.get(destination)):
        frame_nats = node.frame_slots * node.radio.rates_nats[-1]
        price -= report.price.get(destination, 0.0) * max(1.0 - frame_nats / their_nats, 0.0)
    return price
