"""Adapted from Wu, Tavildar, Shakkottai, Richardson, Li, Laroia and Jovicic, "FlashLinQ: A
Synchronous Distributed Scheduler for Peer-to-Peer Ad Hoc Networks" (IEEE/ACM Transactions on
Networking, 2013). `docs/rivals.md` says where it departs from the paper."""

from typing import Literal

from fadenet_agents.policy import MultiLinkNegotiation
from fadenet_agents.toolkit.back_off import back_off, standing
from fadenet_agents.toolkit.biased_backpressure import BiasedBackpressure
from fadenet_agents.toolkit.frames import HandshakeScheduler, handshake_layout, own_mini_slot
from fadenet_agents.toolkit.handshake import Handshake
from fadenet_agents.view import NodeView
from fadenet_protocol.layout import FrameLayout, Timing

MOST_STEPS = 28
ECHO_INR = 0.4
"""An echo arrives with this power ÷ noise at a sender that its receiver could just bear. Less
drowns in the meter's noise, and more would take weak links' receivers beyond Pmax."""


class FlashLinQScheduler(HandshakeScheduler):
    """A link yields to those of higher priority if they would spoil its SIR, or it theirs. The
    sender learns the latter from echoes, whose power is inverse to what a receiver can bear."""

    priorities: Literal["weighted", "random"] = "weighted"
    """The paper's are random."""

    def layout(self, timing: Timing) -> FrameLayout:
        return handshake_layout(timing, min(8 + timing.nodes, MOST_STEPS), echoes=True, review=True)

    def negotiate(self, node: NodeView) -> MultiLinkNegotiation:
        def echo_w(bearable_inr: float) -> float:
            return ECHO_INR * node.nominal_power_w / bearable_inr

        air = Handshake(node, self.margin_db, self.least_share, echo_w)
        first = air.best()
        rank = standing(node, first.worth if first else 0.0)
        if not air.steps:
            return (yield from air.finish())

        if first:
            step = back_off(node, air.steps, rank if self.priorities == "weighted" else None)
            quiet = yield from air.wait_for(0)
            floor = quiet if quiet > 1.0 + ECHO_INR else 1.0  # A jammer is no echo.
            loudness = node.radio.max_power_w / node.nominal_power_w
            node.explain(standing=rank, step=step)
            yield from air.contend(step, loud=floor * (1.0 + ECHO_INR / loudness))

        turn = node.layout.rounds[-1].reports if node.layout else None
        yield from air.review_rates(own_mini_slot(node, turn))
        return (yield from air.finish())


class FlashLinQ(FlashLinQScheduler, BiasedBackpressure):
    """The policy `flashlinq`."""
