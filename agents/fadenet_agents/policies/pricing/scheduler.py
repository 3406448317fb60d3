"""The scheduler `pricing`: links join the air in the order of their claims, each in the parts that
its data fills, and at the power that answers the sum of the others' prices."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from fadenet_agents.parts import Scheduling
from fadenet_agents.policies.pricing import constants as c
from fadenet_agents.policies.pricing.claims import Claims
from fadenet_agents.policies.pricing.contest import Contest, Station
from fadenet_agents.policies.pricing.layout import frame_layout, report_slot, steps_of
from fadenet_agents.policies.pricing.offers import Offer, best_offers
from fadenet_agents.policies.pricing.packing import KEY, fields_of
from fadenet_agents.policies.pricing.parts import Parts
from fadenet_agents.policies.pricing.price_tone import PriceTone
from fadenet_agents.policies.pricing.reasons import explain
from fadenet_agents.policies.pricing.reservations import Reservations
from fadenet_agents.policies.pricing.responses import Responder
from fadenet_agents.policy import MessageKind, MultiLinkNegotiation, PolicyChoiceError
from fadenet_agents.toolkit.frames import own_mini_slot
from fadenet_agents.toolkit.link_quality import LinkQuality
from fadenet_agents.toolkit.steps import wins_by_chance
from fadenet_agents.view import NodeView, Transmission
from fadenet_protocol.layout import FrameLayout, Timing


class PricingScheduler(Scheduling):
    """With `price_scale` set it keeps that scale."""

    uses_pilots: ClassVar[bool] = False
    sends_broadcasts: ClassVar[bool] = True
    contest_class: ClassVar[type[Contest]] = Contest

    def layout(self, timing: Timing) -> FrameLayout:
        return frame_layout(timing)

    def place(self, node: NodeView, kind: MessageKind) -> Sequence[int] | None:
        if kind == "backlog":
            return self._report_slot
        if kind != "answer" or node.layout is None:
            return None
        by_step = [self._contest.hosted_in] if self._contest and self._contest.host.guests else None
        return own_mini_slot(node, node.layout.answers) or by_step

    def note_fields(self, node: NodeView, values: Mapping[str, Any]) -> Mapping[str, object]:
        return fields_of(values.get(KEY)) or values

    def start_scheduling(self, node: NodeView) -> None:
        if node.max_rounds < 3 and node.layout is None:
            raise PolicyChoiceError("pricing needs signalling.max_rounds of 3 or more")
        parts, quality, claims = (
            Parts(node),
            self.layer(LinkQuality, node),
            self.layer(Claims, node),
        )
        prices = PriceTone(node, claims, vars(self).get("price_scale"))
        self._station = Station(parts, quality, claims, Responder(node, quality), prices)
        self._reservations = Reservations(node, parts, quality, claims)
        claims.reserve = self._reservations.book
        if steps_of(node):
            claims.part_slots = parts.slots_each
        self._contest: Contest | None = None
        self._report_slot: list[int] | None = None
        self._booked: list[Transmission] = []

    def review_frame(self, node: NodeView) -> None:
        if self._contest and self._contest.held and not self._booked:
            self._learn_fades(node, self._contest)
        if self._contest and len(self._contest.held) == 1 and node.acks and not self._booked:
            self._station.quality.count_miss(next(iter(self._contest.held)), False)
        for booked in self._booked:
            if booked.receiver:
                self._station.quality.count_miss(booked.receiver, not node.acks)
        self._contest, self._booked = None, []
        self._report_slot = slot = report_slot(node)
        # Under modes a longer report needs a faster mode, which weak links would lose.
        if node.layout and node.timing and slot != []:
            is_sure = node.timing.mode_bits_per_symbol and own_mini_slot(node, node.layout.answers)
            if not is_sure:
                node.repeat_answers(slot)

    def before_report(self, node: NodeView) -> None:
        _, quality, claims, *_ = self._station
        quality.refresh()
        if claims.staked_in != node.slot:
            head = claims.stake(self.weigh_links(node) if node.backlog_nats else (), quality)
            node.announce({KEY: head.pack()})

    def negotiate(self, node: NodeView) -> MultiLinkNegotiation:
        _, quality, claims, *_ = self._station
        claims.hear()
        if quality.is_fresh:
            quality.inrs = {it: c.FORESIGHT**2 * claims.usual_inr_at(it) for it in claims.heads}
        booked, left_nats = self._reservations.settle()
        offers: list[Offer] = []
        if self._report_slot == []:
            booked = []
            node.explain(silent="in a crowd, it is not its turn to report")
        elif claims.own:
            left_nats = left_nats if booked else node.backlog_nats
            part_slots = claims.part_slots * node.data_share
            offers = best_offers(node.links, left_nats, quality.qualities, part_slots)
            offers = [it for it in offers if it.receiver in node.reports]
        elif node.backlog_nats and not booked:
            node.explain(silent="reservations crowd the frame, so its scraps of data gather")
        if not (steps := steps_of(node)):
            return booked or self._as_guest(node, offers)
        self._booked = booked
        reserved = self._reservations.reserved
        self._contest = contest = self.contest_class(node, self._station, steps, reserved)
        if offers:
            yield from contest.contend(offers)
            explain(node, contest, self._station)
        if booked:
            node.explain(reserved_slots=[it.slots for it in booked])
        yield from contest.finish(must_wake=bool(booked or contest.held))
        return [*booked, *contest.transmissions()] or None

    def _as_guest(self, node: NodeView, offers: Sequence[Offer]) -> Transmission | None:
        """In another policy's layout it cannot call, and shares the air by chance."""
        if not (offers and wins_by_chance(node)):
            node.explain(silent="the layout has no steps, and it lost the draw")
            return None
        name = offers[0].receiver
        rate_nats = self._station.quality.qualities[name].rate_nats
        return Transmission(name, node.radio.max_power_w, rate_nats)

    def _learn_fades(self, node: NodeView, contest: Contest) -> None:
        """From a frame in which all packets had about the same chance."""
        parts, quality, claims, responder, _ = self._station
        exponents, packets = [], 0
        for held in contest.held.values():
            _, call, (snr, inrs, numbers, reserved) = held
            for part in held.parts:
                need = responder.need(numbers[part]) / snr
                exponents.append(need + math.log1p(need * inrs[part]))
                packets += len(parts.slots(reserved)[part])
            rate_nats = responder.rate_nats(numbers[held.parts[0]])
            packets = min(packets, math.ceil(call.supply_nats * parts.slots_each / rate_nats))
        if len(contest.held) == 1 and max(exponents) < 1.5 * min(exponents):
            exponent, packets = math.fsum(exponents) / len(exponents), max(packets, node.acks)
            is_answered = bool(node.acks + node.naks)
            packets = node.acks + node.naks or packets
            quality.shape.learn(exponent, node.acks, packets, is_answered, not claims.others)
