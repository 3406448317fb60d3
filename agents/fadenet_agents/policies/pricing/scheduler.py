"""The scheduler `pricing`: links join the air in the order of their claims, each at the power
that answers the sum of the others' prices."""

import math
from collections.abc import Sequence
from typing import ClassVar

from fadenet_agents.parts import Scheduling
from fadenet_agents.policies.pricing.claims import Claims
from fadenet_agents.policies.pricing.contest import Contest
from fadenet_agents.policies.pricing.layout import frame_layout, has_steps
from fadenet_agents.policies.pricing.offers import best_offers
from fadenet_agents.policies.pricing.packing import FINE
from fadenet_agents.policies.pricing.price_tone import PriceTone
from fadenet_agents.policies.pricing.responses import Responder
from fadenet_agents.policy import MessageKind, Negotiation, PolicyChoiceError
from fadenet_agents.toolkit.frames import own_mini_slot
from fadenet_agents.toolkit.link_quality import LinkQuality
from fadenet_agents.toolkit.steps import wins_by_chance
from fadenet_agents.view import NodeView, Transmission
from fadenet_protocol.layout import FrameLayout, Timing


class PricingScheduler(Scheduling):
    """With `price_scale` set it keeps that scale."""

    uses_pilots: ClassVar[bool] = False

    def layout(self, timing: Timing) -> FrameLayout:
        return frame_layout(timing)

    def place(self, node: NodeView, kind: MessageKind) -> Sequence[int] | None:
        if kind == "answer" and self._contest:
            return [self._contest.host.round]
        return _report_slot(node) if kind == "backlog" else None

    def start_scheduling(self, node: NodeView) -> None:
        if node.max_rounds < 3 and node.layout is None:
            raise PolicyChoiceError("pricing needs signalling.max_rounds of 3 or more")
        self._quality = self.layer(LinkQuality, node)
        self._claims = self.layer(Claims, node)
        self._responder = Responder(node)
        self._prices = PriceTone(node, self._claims, vars(self).get("price_scale"))
        self._contest: Contest | None = None
        self._packets_sent = 0
        self._is_alone = True

    def review_frame(self, node: NodeView) -> None:
        if self._contest and (sent := self._contest.plan) and self._packets_sent:
            answered = node.acks + node.naks
            packets = answered or self._packets_sent
            self._quality.shape.learn(
                sent.exponent, node.acks, packets, bool(answered), self._is_alone
            )
        self._contest = None
        node.repeat_answers(_report_slot(node))

    def before_report(self, node: NodeView) -> None:
        self._quality.refresh()
        if self._claims.staked_in != node.slot:
            self._claims.stake(self.weigh_links(node) if node.backlog_nats else (), self._quality)

    def negotiate(self, node: NodeView) -> Negotiation:
        claims, qualities = self._claims, self._quality.qualities
        claims.agree()
        offers = best_offers(node, node.links, qualities) if claims.own else []
        if node.layout and not has_steps(node.layout):  # A guest in another policy's layout.
            if not (offers and wins_by_chance(node)):
                return None
            name = offers[0].receiver
            return Transmission(name, node.radio.max_power_w, qualities[name].rate_nats)
        self._contest = Contest(node, self._quality, self._responder, self._prices, offers)
        own = FINE.code(claims.own), node.id
        ahead = {name for code, name in claims.others if (code, name) > own}
        choice = yield from self._contest.run(claims.own, ahead, len(claims.others) + 1)
        self._packets_sent, self._is_alone = 0, not claims.others
        if choice and (sent := self._contest.plan):
            busy = min(sent.offer.supply_nats / choice.rate_nats, 1.0)
            self._packets_sent = math.ceil(busy * node.frame_slots)
        return choice


def _report_slot(node: NodeView) -> list[int] | None:
    return own_mini_slot(node, node.layout.backlogs if node.layout else None)
