"""Two policies that use no signalling rounds."""

import math
from typing import Annotated

from pydantic import Field

from fadenet_agents.toolkit.frames import OrderlyScheduler
from fadenet_agents.view import Link, NodeView, Transmission


class FullPower(OrderlyScheduler):
    """Send at Pmax whenever a link has a positive weight, as if nobody else did."""

    def decide(self, node: NodeView) -> Transmission | None:
        if not node.links:
            return None
        radio = node.radio

        def weighted_goodput(choice: tuple[Link, float]) -> float:
            link, rate = choice
            snr = link.gain * radio.max_power_w / radio.noise_w
            return link.weight * rate * math.exp(-radio.sinr_for(rate) / snr)

        choices = ((link, rate) for link in node.links for rate in radio.rates_nats)
        link, rate = max(choices, key=weighted_goodput)
        return Transmission(link.receiver, radio.max_power_w, rate)


class Aloha(FullPower):
    """The same, in a random share of the frames."""

    probability: Annotated[float, Field(gt=0, le=1)] | None = None
    """By default 1 / (1 + the number of neighbours that have data)."""

    def decide(self, node: NodeView) -> Transmission | None:
        contenders = 1 + sum(1 for report in node.reports.values() if report.backlog_nats)
        probability = self.probability or 1.0 / contenders
        sends = node.rng.random() < probability
        node.explain(probability=probability, won_the_draw=sends)
        return super().decide(node) if sends else None
