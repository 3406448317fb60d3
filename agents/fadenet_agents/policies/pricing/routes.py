"""Queue prices as sums of tolls: λ = min over next hops of (their λ + toll ÷ goodput).

Next hops are the neighbours that are closer to the destination, so data never goes round in a
loop, however the tolls move.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fadenet_agents.data.sources import elastic_rate
from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.limits import (
    MOST_EXCESS_BURSTS,
    MOST_OFFERS,
    MOST_SAVED_FRAMES,
    NEGLIGIBLE_SHARE,
    ROUTE_LIFETIME_FRAMES,
    STRETCH,
)
from fadenet_agents.policies.pricing.packing import Advert
from fadenet_agents.policies.pricing.toll import Toll
from fadenet_agents.toolkit.link_quality import Quality
from fadenet_agents.view import NodeView
from fadenet_protocol.messages import Backlog, OwnFlow

_LARGEST_PRICE = 1e37

HeardAdverts = list[tuple[str, Quality, Advert]]


class NextHop(NamedTuple):
    name: str
    quality: Quality
    burst_nats: float
    """Its own; 0 for the destination, and for a node with another policy."""


Onward = list[tuple[NextHop, float, Backlog]]


class Route:
    """One node's standing towards one destination."""

    def __init__(self, node: NodeView, destination: str, first_toll: float) -> None:
        self._node = node
        self.destination = destination
        self.flows = [flow for flow in node.flows if flow.destination == destination]
        self.greedy_flows: list[OwnFlow] = []
        """The elastic ones that are running in this frame."""
        self.toll = Toll(first_toll, node.frame_slots, node.queue_limit_nats)
        self.price = 0.0
        """0 while there is no way on."""
        self.distance = self.horizon = self._budget = 0.0
        self._next_hops: Sequence[NextHop] = ()
        self._news_frame = self._news_came_in = -ROUTE_LIFETIME_FRAMES - 1
        self._searches = 0
        self._updated_in = node.slot

    @property
    def advert(self) -> Advert:
        distance = self.distance if self.price else 0.0
        return Advert(distance, self.horizon, self._news_frame, self._budget, self.toll.unit_nats)

    def survey(self, heard: HeardAdverts, frame: int) -> None:
        """What changes slowly: the distance, the next hops, and whether anyone needs this node."""
        ways = sorted(
            (1.0 / quality.goodput_nats + advert.distance, name, quality, advert)
            for name, quality, advert in heard
            if advert.distance or name == self.destination
        )
        news_frame = max([way[3].news_frame for way in ways], default=self._news_frame)
        if news_frame > self._news_frame:
            self._news_frame, self._news_came_in = news_frame, frame
        # Without news, the distances in a part that is cut off would count up for ever.
        if frame - self._news_came_in > ROUTE_LIFETIME_FRAMES:
            ways = []
        self.distance = distance = ways[0][0] if ways else 0.0
        closer = [
            NextHop(way[1], way[2], way[3].burst_nats) for way in ways if way[3].distance < distance
        ]
        self._next_hops = closer[: 2 * MOST_OFFERS]
        self.horizon = max([it.horizon - 1.0 / way.goodput_nats for _, way, it in heard], default=0)
        self._budget = max([it.budget for *_, it in heard if it.distance > distance], default=0.0)
        self._searches = 0 if ways else self._searches + 1
        if self.flows or self.destination in self._node.backlog_nats:
            self._reach_out(ways[0][2].goodput_nats if ways else 0.0)

    def _reach_out(self, first_goodput_nats: float) -> None:
        """With data to send, a node searches ever wider, and then keeps the detours open."""
        best_hop = 1.0 / self._node.radio.rates_nats[-1]
        wanted = STRETCH * self.distance + 2.0 * best_hop
        self.horizon = max(self.horizon, wanted * 2.0 ** min(self._searches, 30))
        inelastic = [flow.weight for flow in self.flows if flow.rate_nats_per_slot is not None]
        if inelastic and self.distance:
            hops = self.distance * first_goodput_nats
            self._budget = max(self._budget, c.LIGHT_BUDGET * math.fsum(inelastic) / hops)

    @property
    def is_needed(self) -> bool:
        return self.horizon > self.distance

    @property
    def is_idle(self) -> bool:
        node, destination = self._node, self.destination
        has_data = destination in node.backlog_nats or destination in node.inflow_nats
        return not (has_data or self.flows or self.toll.is_warm)

    def update(self, air_price: float) -> None:
        """Move the toll by what the queue did since the last update, and price it anew."""
        node, toll = self._node, self.toll
        greedy, self.greedy_flows = self.greedy_flows, []
        slots, self._updated_in = node.slot - self._updated_in or node.frame_slots, node.slot
        onward = self._onward()
        price, hop = self._cheapest(onward)
        if hop:
            inflows = node.inflow_nats.get(self.destination, {})
            inflow_nats, admitted_nats = math.fsum(inflows.values()), inflows.get(node.id, 0.0)
            if inflow_nats > admitted_nats:
                toll.receive(inflow_nats - admitted_nats)
            burst_nats = node.frame_slots * hop.rate_nats * node.data_share
            backlog_nats = node.backlog_nats.get(self.destination, 0.0)
            toll.follow(slots, burst_nats, hop.goodput_nats, backlog_nats, inflow_nats)
            if greedy:
                wanted = math.fsum([self.demand(flow, price) for flow in greedy])
                shortfall_nats = node.frame_slots * wanted - self._elastic_part(admitted_nats)
                spent = math.fsum([spending(flow, node) for flow in greedy])
                is_slow = wanted * MOST_SAVED_FRAMES < node.radio.rates_nats[-1]
                if is_slow and spent < NEGLIGIBLE_SHARE * air_price:
                    # Too light to win a frame in time. All such flows nearby share a few.
                    few = c.LIGHT_BUDGET / 2.0 / (1 + len(node.reports))
                    self._budget = max(self._budget, min(few * air_price, spent / c.LIGHT_BUDGET))
                toll.steer_source(shortfall_nats, min(flow.alpha for flow in greedy), price)
            else:
                toll.steer_relay(air_price)
            toll.save(self._budget)
            price, hop = self._cheapest(onward)
        self.price = price if hop else 0.0

    def demand(self, flow: OwnFlow, price: float) -> float:
        """U′⁻¹(λ). It may pass the top rate, or nothing would stop a lone source's toll falling."""
        return elastic_rate(flow, price, 2.0 * self._node.radio.rates_nats[-1])

    def _elastic_part(self, admitted_nats: float) -> float:
        fixed = math.fsum([flow.rate_nats_per_slot or 0.0 for flow in self.flows])
        return max(admitted_nats - fixed * self._node.frame_slots, 0.0)

    def differentials(self, backlog_nats: float) -> list[tuple[str, float]]:
        """The positive ones by next hop, from the newest prices."""
        onward = self._onward()
        price, _ = self._cheapest(onward)
        toll = self.toll
        fill = backlog_nats / toll.unit_nats
        haste = max(toll.savings / (toll.value * min(fill, 1.0)), 1.0)
        falls = []
        room_needed_nats = min(backlog_nats, toll.unit_nats)
        most_nats = self._node.queue_limit_nats - room_needed_nats
        for (name, _, burst_nats), their_price, report in onward:
            if (their_nats := report.backlog_nats.get(self.destination, 0.0)) > most_nats:
                continue
            fuller = (their_nats / burst_nats if burst_nats else 0.0) - fill
            markup = c.BACKPRESSURE_GAIN * max(fuller, -MOST_EXCESS_BURSTS)
            if (fall := price - their_price * (1.0 + markup)) > 0.0:
                falls.append((name, min(haste * fall, _LARGEST_PRICE)))
        return falls

    def _onward(self) -> Onward:
        """The next hops that have a way on, with their newest prices."""
        destination, reports = self.destination, self._node.reports
        return [
            (hop, price, report)
            for hop in self._next_hops
            if (report := reports.get(hop[0]))
            and ((price := report.price.get(destination, 0.0)) or not hop[2])
        ]

    def _cheapest(self, onward: Onward) -> tuple[float, Quality | None]:
        """λ, and the hop that gives it."""
        toll, lowest, cheapest = self.toll.value, math.inf, None
        for (_, quality, _), price, _ in onward:
            if (total := price + toll / quality[1]) < lowest:
                lowest, cheapest = total, quality
        return min(lowest, _LARGEST_PRICE), cheapest


def spending(flow: OwnFlow, node: NodeView) -> float:
    """x U′(x) at a tenth of the top rate: what the flow would pay in tolls for each slot."""
    alpha = flow.alpha if flow.rate_nats_per_slot is None else 1.0
    return flow.weight * math.pow(0.1 * node.radio.rates_nats[-1], 1.0 - alpha)
