"""The one interface behind the built-in policies and users' own."""

import math
from collections.abc import Generator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from fadenet_agents.data.sources import elastic_rate
from fadenet_agents.routing import backpressure_links
from fadenet_agents.view import Choice, Floats, Heard, Link, NodeView, Round, Sense, Transmission
from fadenet_protocol.layout import FrameLayout, Timing
from fadenet_protocol.messages import OwnFlow, Pilot

Negotiation = Generator[Round | Sense, Heard, Transmission | None]
MultiLinkNegotiation = Generator[Round | Sense, Heard, Choice]
MessageKind = Literal["backlog", "note", "pilot", "request", "interference", "answer"]
Positive = Annotated[float, Field(gt=0, le=1e50)]

DEFAULT_STEP = 0.02
DIMINISHING_SCALE_SLOTS = 1_000


class PolicyChoiceError(ValueError):
    """A policy chose something that the node cannot do."""


class Policy:
    """One instance runs in each node. Override `decide`, or `negotiate` to use signalling rounds.

    A class attribute with a type annotation is an option, which the scenario's `[policy]` table
    can set. The other methods are the paper's, and may be overridden too.
    """

    step: Positive | None = None
    """How much a queue's price rises for each nat that joins it; by default 0.02."""
    step_rule: Literal["constant", "diminishing"] = "constant"
    price_scale: Positive = 1.0
    """c in κ = σ² Pmax / c. Price sums mean something only while nodes nearby agree on it."""

    uses_pilots: ClassVar[bool] = True
    """Whether the final choice of `negotiate` stands as a pilot in the rounds that are left."""

    sends_broadcasts: ClassVar[bool] = False
    """Whether it serves `node.broadcast_queue`. If not, the node does, in slots of its choosing."""

    __last_backlog_nats: Mapping[str, float] = {}

    def layout(self, timing: Timing) -> FrameLayout | Sequence[FrameLayout] | None:
        """For signalling on the air, the layout of a frame, or a pattern of up to 16 frames.

        It is asked once, before the launch, of an instance that runs in no node.
        """
        return None

    def place(self, node: NodeView, kind: MessageKind) -> Sequence[int] | None:
        """The mini-slots of the next control turn in which a message of this kind goes.

        None leaves it to a random draw, and an empty list keeps the message back.
        """
        return None

    def start(self, node: NodeView) -> None:
        """Called once in each life of the node, before the first frame."""

    def stop(self, node: NodeView) -> None:
        """Called at the end of each life: when the run ends, and before a planned crash."""

    def decide(self, node: NodeView) -> Choice:
        """This frame's transmission, a list of up to `node.max_links`, or None for silence."""
        raise NotImplementedError(f"{type(self).__name__} needs a decide or a negotiate method")

    def negotiate(self, node: NodeView) -> MultiLinkNegotiation:
        """Like `decide`, with `heard = yield Round(...)` for each signalling round, or
        `heard = yield Sense(...)` to measure tones.

        If the frame's rounds run out first, the last pilot becomes the transmission.
        """
        yield from ()
        return self.decide(node)

    def note_fields(self, node: NodeView, values: Mapping[str, Any]) -> Mapping[str, object]:
        """A note's values as logs and `fadenet explain` show them. Unpack your own bytes here."""
        return values

    def price_queues(self, node: NodeView) -> Mapping[str, float]:
        """λ for each destination: λ ← [λ + step (admitted + received − sent)]⁺."""
        step = self.step or DEFAULT_STEP
        if self.step_rule == "constant":
            return {name: step * nats for name, nats in node.backlog_nats.items()}
        step /= math.sqrt(1.0 + node.slot / DIMINISHING_SCALE_SLOTS)
        before, self.__last_backlog_nats = self.__last_backlog_nats, node.backlog_nats
        # An empty queue loses its price: it has nothing to send, so the price could never fall.
        return {
            name: max(node.prices.get(name, 0.0) + step * (nats - before.get(name, 0.0)), 0.0)
            for name, nats in node.backlog_nats.items()
        }

    def admission_price(self, node: NodeView, destination: str) -> float:
        """The λ at which this node's elastic flows admit x = U′⁻¹(λ) in the frame that begins."""
        return node.prices.get(destination, 0.0)

    def admission_rate(self, node: NodeView, flow: OwnFlow, backlog_nats: float) -> float:
        """The nats per slot that an elastic flow admits in the frame that begins, into a queue
        that holds this much. It is asked only while the flow is running."""
        price = self.admission_price(node, flow.destination)
        return elastic_rate(flow, price, node.radio.rates_nats[-1])

    def weigh_links(self, node: NodeView) -> Sequence[Link]:
        """What becomes `node.links`, once the neighbours' reports are in."""
        return backpressure_links(node)

    def price_link(self, node: NodeView, pilot: Pilot, interference_w: Floats) -> Floats:
        """At a link's receiver, its price in each fade: φ = w μ q̂ γ / (G p)."""
        per_watt = node.radio.sinr_for(pilot.rate_nats) / (
            node.gains_from[pilot.sender] * pilot.power_w
        )
        return (pilot.weight * pilot.rate_nats * per_watt) * np.exp(-per_watt * interference_w)
