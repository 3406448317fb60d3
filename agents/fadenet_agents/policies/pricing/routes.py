"""Queue prices as sums of tolls: λ = min over next hops of (their λ + toll ÷ goodput)."""

import math
from collections.abc import Mapping

from fadenet_agents.data.sources import elastic_rate
from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.claims import Claims, Light
from fadenet_agents.policies.pricing.layout import is_crowd
from fadenet_agents.policies.pricing.packing import KEY, Advert
from fadenet_agents.policies.pricing.toll import MOST_EXCESS, Toll, spending
from fadenet_agents.policies.pricing.ways import EPOCH_FRAMES, NextHop, Ways
from fadenet_agents.toolkit.link_quality import SURVEY_FRAMES, Quality
from fadenet_agents.view import NodeView
from fadenet_protocol.messages import OwnFlow

_LARGEST_PRICE = 1e37

Onward = list[tuple[NextHop, float]]
"""The next hops that have a way on, with their newest prices."""


class Route:
    """One node's standing towards one destination."""

    def __init__(self, node: NodeView, destination: str, claims: Claims) -> None:
        self._node = node
        self._claims = claims
        self.destination = destination
        self.ways = Ways(node, destination)
        self.flows = [flow for flow in node.flows if flow.destination == destination]
        self._greedy_flows: list[OwnFlow] = []
        """The elastic ones that are running in this frame."""
        own = math.fsum([spending(it, node) for it in self.flows if it.rate_nats_per_slot is None])
        self.toll = Toll(node, c.FIRST_TOLL * own or c.IDLE_DISCOUNT * claims.air_price or 1.0)
        self._refused_nats = 0.0
        self.price = 0.0
        """0 while there is no way on."""
        self.is_greedy = self._is_inelastic = self.is_followed = self.is_told = False
        self.next_survey = self.told_in = 0
        self.horizon = self._told_distance = self._told_horizon = 0.0
        self._senders: dict[str, int] = {}
        """Those whose data came lately, itself included, with the slot in which it last did."""
        self._searches = 0
        self._updated_in = node.slot

    def survey(self, qualities: Mapping[str, Quality], has_strangers: bool) -> None:
        """What changes slowly: the distance, the next hops, and whether anyone needs this node."""
        node, ways = self._node, self.ways
        ways.survey(qualities, has_strangers)
        self.horizon = ways.horizon
        self.is_told = self.is_followed = ways.is_needed
        has_data = self.destination in node.backlog_nats or bool(self._senders)
        is_lost = (self.flows or has_data) and qualities and not ways.distance
        self._searches = self._searches + 1 if is_lost else 0
        if self.flows or has_data:
            # With data to send, a node searches ever wider, and then keeps the detours open.
            best_hop = 1.0 / node.radio.rates_nats[-1]
            wanted = (c.STRETCH * ways.distance + 2.0 * best_hop) * 2.0 ** min(self._searches, 30)
            is_next_door = (
                0.0 < ways.distance < 1.1 * best_hop or 0 < self._searches < self._patience
            )
            self.horizon, self.is_followed = max(self.horizon, wanted), True
            self.is_told |= bool(self._senders.keys() - {node.id}) or not is_next_door
        frames = SURVEY_FRAMES if has_data else 2 * SURVEY_FRAMES
        is_searching = self.is_followed and not ways.distance and self._searches < EPOCH_FRAMES
        self.next_survey = node.slot + node.frame_slots * (1 if is_searching else frames)

    @property
    def _patience(self) -> int:
        """In a crowd a destination next door takes some frames to be heard."""
        return EPOCH_FRAMES if is_crowd(self._node) else 0

    @property
    def is_idle(self) -> bool:
        node, destination = self._node, self.destination
        has_data = destination in node.backlog_nats or destination in node.inflow_nats
        return not (has_data or self._greedy_flows or self.toll.backlog_nats)

    def update(self) -> None:
        """Move the toll by what the queue did since the last update, and price it anew."""
        node, toll = self._node, self.toll
        greedy, self._greedy_flows = self._greedy_flows, []
        slots, self._updated_in = node.slot - self._updated_in or node.frame_slots, node.slot
        inflows = node.inflow_nats.get(self.destination, {})
        senders = self._follow_senders(inflows)
        self.is_greedy = bool(greedy) or any(it.is_greedy for it in senders)
        is_own = node.id in self._senders and any(it.rate_nats_per_slot for it in self.flows)
        self._is_inelastic = is_own or any(it.is_inelastic for it in senders)
        onward = self._onward()
        price, hop = self._cheapest(onward)
        if hop:
            backlog_nats = node.backlog_nats.get(self.destination, 0.0)
            inflow_nats = math.fsum(inflows.values())
            toll.follow(slots, hop, self._claims.part_slots, backlog_nats, inflow_nats)
            if greedy:
                toll.steer_source(self._refused_nats, min(flow.alpha for flow in greedy), price)
            else:
                is_mixed = self.is_greedy and self._is_inelastic
                toll.steer_relay(self._claims.air_price or 1.0, self.is_greedy, is_mixed)
            price, hop = self._cheapest(onward)
        elif self.ways.next_hops:
            self.next_survey = node.slot
        self.price = price if hop else 0.0

    def admission_rate(self, flow: OwnFlow, backlog_nats: float) -> float:
        """U′⁻¹(λ), while the queue is under twice its target: so no start can flood.

        A demand may pass the top rate, or nothing would stop a lone source's toll falling.
        """
        node, top_nats = self._node, self._node.radio.rates_nats[-1]
        if not self._greedy_flows:
            self._refused_nats = 0.0
        self._greedy_flows.append(flow)
        if not self.price:
            return 0.0
        rivals = [it for it in self.flows if it.rate_nats_per_slot is None]
        total = math.fsum([elastic_rate(it, self.price, 2.0 * top_nats) for it in rivals])
        wanted = elastic_rate(flow, self.price, 2.0 * top_nats)
        room = max(2.0 * self.toll.unit_nats - backlog_nats, 0.0) / node.frame_slots
        rate = wanted * min(min(room, top_nats) / total, 1.0) if total else 0.0
        self._refused_nats += (wanted - rate) * node.frame_slots
        return rate

    def light(self) -> Light | None:
        """All of a light queue; of any other, the few packets that have priority over the rest."""
        node, toll = self._node, self.toll
        if not self.is_greedy and toll.is_light:
            return Light(node.backlog_nats[self.destination], toll.waited_frames)
        if not node.header_nats:
            return None
        priorities = node.queues[self.destination].priorities
        lowest = min([0, *priorities]) if len(priorities) < 2 else min(priorities)
        nats = math.fsum([nats for priority, nats in priorities.items() if priority > lowest])
        return Light(nats, toll.waited_frames) if 0.0 < nats < toll.burst_nats else None

    def urgency(self) -> float:
        """How much the neighbours need to hear of it. News counts as frames of silence do."""
        frames = (self._node.slot - self.told_in) / self._node.frame_slots
        distance = self.ways.distance if self.price else 0.0
        is_news = abs(distance - self._told_distance) > 0.2 * self._told_distance
        is_news |= self.horizon > 2.0 * self._told_horizon
        return frames + EPOCH_FRAMES * (is_news or (self.is_greedy and self.toll.backlog_nats > 0))

    def tell(self) -> Advert:
        self.told_in, self._told_horizon = self._node.slot, self.horizon
        self._told_distance = distance = self.ways.distance if self.price else 0.0
        hops = self.ways.next_hops
        is_seeking = bool(hops and self._senders) and hops[0].quality.sure < 0.5
        flags = self.is_greedy, self._is_inelastic, is_seeking
        return Advert(distance, self.ways.epoch, self.horizon, self.toll.fill, *flags)

    def differentials(self, backlog_nats: float) -> list[tuple[str, float]]:
        """The positive ones by next hop, from the newest prices."""
        node, toll = self._node, self.toll
        onward = self._onward()
        if node.queue_limit_nats < math.inf:
            most_nats = node.queue_limit_nats - min(backlog_nats, toll.burst_nats)
            onward = [it for it in onward if self._backlog_at(it[0].name) <= most_nats]
        if not onward:
            return []
        frames = max(backlog_nats / max(toll.inflow_nats, toll.burst_nats), toll.waited_frames + 1)
        if not self.is_greedy and (toll.is_light or frames < c.TARGET_FRAMES):
            onward = [min(onward, key=lambda it: it[0].careful_distance)]
        price, _ = self._cheapest(onward)
        fill, falls = backlog_nats / toll.unit_nats, []
        for hop, their_price in onward:
            if (fall := price - their_price * (1.0 - c.BACKPRESSURE_GAIN * MOST_EXCESS)) > 0.0:
                advert = self.ways.advert_from(hop.name)
                fuller = max((advert.fill if advert else 0.0) - fill, -MOST_EXCESS)
                fall = price - their_price * (1.0 + c.BACKPRESSURE_GAIN * fuller)
            if fall > 0.0:
                falls.append((hop.name, min(fall, _LARGEST_PRICE)))
        return falls if self.is_greedy else self._hurried(falls, onward, backlog_nats, frames)

    def _hurried(
        self, falls: list[tuple[str, float]], onward: Onward, backlog_nats: float, frames: float
    ) -> list[tuple[str, float]]:
        """Data that no greedy flow feeds bids at least the going price, and more as it waits."""
        claims = self._claims
        hop = min(onward, key=lambda it: it[0].careful_distance)[0]
        supply_nats = backlog_nats / (claims.part_slots * self._node.data_share)
        bid = (claims.air_price or 1.0) * math.sqrt(1.0 + min(frames, 2.0 * MOST_EXCESS))
        least = min(bid / min(hop.quality.goodput_nats, supply_nats), _LARGEST_PRICE)
        if dict(falls).get(hop.name, 0.0) >= least or self._is_backed_up(hop):
            return falls
        claims.hurried.add(self.destination)
        return [*[it for it in falls if it[0] != hop.name], (hop.name, least)]

    def _is_backed_up(self, hop: NextHop) -> bool:
        advert = self.ways.advert_from(hop.name)
        return bool(advert and advert.fill > MOST_EXCESS / 2.0 and not self.toll.is_light)

    def _backlog_at(self, name: str) -> float:
        told = self.ways.told.get(name)
        return told[0].backlog_nats.get(self.destination, 0.0) if told else 0.0

    def _follow_senders(self, inflows: Mapping[str, float]) -> list[Advert]:
        """Gives what they last told."""
        node, senders = self._node, self._senders
        if not (senders or inflows):
            return []
        too_old = node.slot - 3 * EPOCH_FRAMES * node.frame_slots
        self._senders = {name: slot for name, slot in senders.items() if slot > too_old}
        self._senders |= dict.fromkeys(inflows, node.slot)
        return [advert for advert in map(self.ways.advert_from, self._senders) if advert]

    def _onward(self) -> Onward:
        """While there is any other way, data neither goes back to where it came from, nor, if a
        greedy flow feeds it, a long way round. λ must not count on a way that is not taken."""
        node, destination, told = self._node, self.destination, self.ways.told
        longest = c.STRETCH * self.ways.distance if self.is_greedy else math.inf
        lately = node.slot - EPOCH_FRAMES * node.frame_slots
        good: Onward = []
        poor: Onward = []
        for hop in self.ways.next_hops:
            if report := node.reports.get(name := hop[0]):
                is_good = hop[2] < longest and self._senders.get(name, lately) <= lately
                if name == destination or KEY not in report.extra:
                    (good if is_good else poor).append((hop, report.price.get(destination, 0.0)))
                elif name in told and (price := told[name][2]):
                    (good if is_good else poor).append((hop, price))
        return good or poor

    def _cheapest(self, onward: Onward) -> tuple[float, Quality | None]:
        """λ, and the hop that gives it."""
        toll, lowest, cheapest = self.toll.value, math.inf, None
        for hop, price in onward:
            if (total := price + toll / hop[1][1]) < lowest:
                lowest, cheapest = total, hop[1]
        return min(lowest, _LARGEST_PRICE), cheapest
