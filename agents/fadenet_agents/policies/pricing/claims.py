"""Each node's claim to the air, and the going price of air that the claims come to.

It is a layer under both parts: the tolls of idle relays follow that price, and so does the scale
of the price tone. Whichever part comes first in a frame does the work.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.layout import is_crowd
from fadenet_agents.policies.pricing.offers import best_offers
from fadenet_agents.policies.pricing.packing import COARSE, FINE, Cell, Head, head_of, tag_of
from fadenet_agents.policies.pricing.toll import spending
from fadenet_agents.toolkit.link_quality import SURVEY_FRAMES, LinkQuality
from fadenet_agents.view import Link, NodeView

Reserve = Callable[[Sequence[Link]], tuple[tuple[Cell, ...], Mapping[str, float]]]
"""From the links, the cells to announce and the data that is left for the contest."""


class Light(NamedTuple):
    """The head of a queue that reservations may carry."""

    nats: float
    waited_frames: int


class Claims:
    def __init__(self, node: NodeView) -> None:
        self._node = node
        self.own = 0
        """Its FINE code."""
        self.heads: dict[str, Head] = {}
        """Of the reports that were heard lately."""
        self.others: list[tuple[int, str]] = []
        """Each claim among them, with its node."""
        first_claims = [c.FIRST_TOLL * spending(flow, node) for flow in node.flows]
        self.air_price = max(first_claims, default=0.0)
        """What the strongest claims nearby come to; 0 until one is known."""
        self.usual_inr = 0.0
        """The interference ÷ noise in the parts in which it receives, once all links stand."""
        self.part_slots = float(node.frame_slots)
        """The least that the scheduler gives a link."""
        self.reserve: Reserve | None = None
        self.light: Mapping[str, Light] | None = None
        """From the routing: the data that should not wait for a burst; None if it does not say."""
        self.hurried: set[str] = set()
        """From the routing: the queues whose weights it has raised to the going price."""
        self.staked_in = self._heard_in = -1
        self._agreed_in = node.slot
        self._is_hurried = False

    def stake(self, links: Sequence[Link], quality: LinkQuality) -> Head:
        """The head of this frame's report, with the worth of the best link."""
        node = self._node
        cells, backlog_nats = self.reserve(links) if self.reserve else ((), node.backlog_nats)
        self.own, self.staked_in, self._is_hurried, tag = 0, node.slot, False, 0
        part_slots = self.part_slots * node.data_share
        if links and (offers := best_offers(links, backlog_nats, quality.qualities, part_slots)):
            self.own, tag = FINE.code(offers[0].worth), tag_of(offers[0].receiver)
            self._is_hurried = not self.hurried.isdisjoint(offers[0].destinations)
        prices = self.own, FINE.code(self.air_price)
        return Head(*prices, tag, COARSE.code(self.usual_inr), self._is_hurried, cells)

    def usual_inr_at(self, name: str) -> float:
        return COARSE.value(self.heads[name].usual_inr) if name in self.heads else 0.0

    def meet(self, inr: float, weight: float = 2.0 * c.SMOOTHING) -> None:
        """Take a reading into `usual_inr`, as a running mean of logarithms."""
        usual = math.log1p(self.usual_inr)
        self.usual_inr = math.expm1(usual + weight * (math.log1p(min(inr, c.LOUD_INR)) - usual))

    def hear(self) -> None:
        """Once the reports are in, take the neighbours' geometric mean of the price of air, and
        move it towards the strongest claim."""
        node, slot = self._node, self._node.slot
        if self._heard_in == slot:
            return
        self._heard_in = slot
        # Neighbours rank each other alike only if a claim that one of them missed still counts.
        since = slot - (1 if is_crowd(node) else SURVEY_FRAMES * node.frame_slots)
        self.heads = heads = {
            name: head
            for name, report in node.reports.items()
            if report.slot > since and (head := head_of(report))
        }
        self.others = [(head[0], name) for name, head in heads.items() if head[0]]
        frames = (slot - self._agreed_in) / node.frame_slots
        if not (self.own or frames >= SURVEY_FRAMES or not self.air_price):
            return
        self._agreed_in = slot
        self.meet(0.0, min(frames * c.SMOOTHING**2, 1.0))  # Or a shunned node would stay so.
        claims = [code for code, name in self.others if not heads[name].is_hurried]
        top = max([0 if self._is_hurried else self.own, *claims])
        prices = FINE.code(self.air_price), *[head[1] for head in heads.values()]
        codes = [code for code in prices if code]
        agreed = sum(codes) / len(codes) if codes else top
        pull = c.SMOOTHING * min(max(frames, 1.0), SURVEY_FRAMES) if top else 0.0
        self.air_price = FINE.value(agreed + pull * (top - agreed))
