"""A node's part in the paper's rounds: its pilot, its reports and prices, and the sum it hears."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fadenet_agents.choices import checked_transmission, require_neighbour
from fadenet_agents.log import NodeLog
from fadenet_agents.policy import Policy
from fadenet_agents.radio.neighbours import is_fresh
from fadenet_agents.radio.readings import mean
from fadenet_agents.routing import weight_of
from fadenet_agents.view import Floats, NodeView, Round, Transmission
from fadenet_protocol.messages import Interference, Listen, Message, Pilot, Price, Sounding
from fadenet_protocol.phases import ByType


class PaperRounds:
    def __init__(self, view: NodeView, policy: Policy, log: NodeLog) -> None:
        self._view = view
        self._policy = policy
        self._log = log
        self.begin_frame()

    def begin_frame(self) -> None:
        self.pilot: Transmission | None = None
        """The one that is on the air."""
        self.prices_sent_w: dict[str, tuple[float, ...]] = {}
        """By the sender of each link into this node, its latest price."""

    def listen(self, wish: Round, wake_round: int) -> list[Message]:
        for name in wish.ask:
            require_neighbour(self._view, name)
        listen = Listen(round=wake_round, ask=tuple(wish.ask), prices=bool(wish.prices))
        pilots = [] if wish.pilot is None else [checked_transmission(self._view, wish.pilot)]
        return [*self.stand(pilots), listen]

    def stand(self, choices: Sequence[Transmission]) -> list[Pilot]:
        """The message, if any, that makes these the standing pilot.

        A node has one. That of several links is the first, with the power of all.
        """
        view, pilot = self._view, choices[0] if choices else None
        if len(choices) > 1:
            total_w = math.fsum([choice.power_w for choice in choices])
            pilot = replace(choices[0], power_w=min(total_w, view.radio.max_power_w))
        if pilot == self.pilot:
            return []
        self.pilot = pilot
        if pilot is None:
            return [Pilot(sender=view.id, receiver=None)]
        return [
            Pilot(
                sender=view.id,
                receiver=pilot.receiver,
                power_w=pilot.power_w,
                rate_nats=pilot.rate_nats,
                weight=weight_of(view, pilot),
            )
        ]

    def sound(self, sounding: Sounding, round: int) -> list[Message]:
        """As a receiver: report to those who ask, and price the links into this node."""
        view = self._view
        messages: list[Message] = [
            Interference(
                sender=view.id,
                receiver=asker,
                slot=view.slot,
                interference_w=sounding.interference_w[asker],
            )
            for asker in sounding.asked_by
        ]
        if price := self._price(sounding):
            self.prices_sent_w |= price.power_w
            messages.append(price)
        if self._log.shows_rounds:
            self._log.frames(
                "sounding",
                round=round,
                interference_w=sounding.interference_w,
                price_sent_w=price.power_w if price else None,
            )
        return messages

    def hear(self, prompt: ByType) -> tuple[Mapping[str, Floats], Floats | None]:
        """As a sender: the interference at each receiver, and y = (power heard − σ²) / κ."""
        if not (prompt.interference or prompt.price_sum):
            return {}, None
        view, price = self._view, None
        for heard in prompt.price_sum:
            price = (np.array(heard.power_w, np.float64) - view.radio.noise_w) / self._kappa
            view.price_heard = mean(price)
        reports = [report for report in prompt.interference if is_fresh(view, report.slot)]
        reports.sort(key=lambda report: report.slot)  # The newest report of a neighbour wins.
        interference_w = {report.sender: np.array(report.interference_w) for report in reports}
        view.interference_w |= {name: mean(fades) for name, fades in interference_w.items()}
        return interference_w, price

    @property
    def _kappa(self) -> float:
        """Watts of broadcast for each unit of price."""
        return self._view.radio.noise_w * self._view.nominal_power_w / self._policy.price_scale

    def _price(self, sounding: Sounding) -> Price | None:
        """Scaled down in the fades in which the prices would pass Pmax."""
        view = self._view
        pilots = [pilot for pilot in sounding.pilots if pilot.sender in view.gains_from]
        if not pilots:
            return None
        prices = [
            self._policy.price_link(view, pilot, np.array(sounding.interference_w[pilot.sender]))
            for pilot in pilots
        ]
        power_w = self._kappa * np.array(prices)
        limit_w = view.radio.max_power_w
        power_w *= limit_w / np.maximum(power_w.sum(axis=0), limit_w)
        rows = zip([it.sender for it in pilots], map(tuple, power_w.tolist()), strict=True)
        return Price(sender=view.id, power_w=dict(rows))
