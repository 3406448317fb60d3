"""Hybrid Q-CSMA, adapted from Ni, Tan and Srikant, "Q-CSMA: Queue-Length-Based CSMA/CA Algorithms
for Achieving Maximum Throughput and Low Delay in Wireless Networks" (arXiv 0901.2333).
`docs/rivals.md` says where it departs from the paper."""

from typing import Annotated

from pydantic import Field

from fadenet_agents.policy import MultiLinkNegotiation
from fadenet_agents.toolkit.back_off import back_off, standing
from fadenet_agents.toolkit.biased_backpressure import BiasedBackpressure
from fadenet_agents.toolkit.frames import HandshakeScheduler, handshake_layout
from fadenet_agents.toolkit.handshake import Handshake
from fadenet_agents.view import NodeView
from fadenet_protocol.layout import FrameLayout, Timing

MOST_STEPS = 28
SHARPNESS = 4.0
TOP_STANDING = 1.2
"""For the odds of keeping the air. A link that seems to have no rival may have a hidden one."""


class CsmaScheduler(HandshakeScheduler):
    """A link keeps the air from frame to frame with odds that rise with its worth. The others
    back off, the worthiest least, and join if they sense no receiver's busy tone."""

    sense_db: Annotated[float, Field(ge=-100, le=200)] = 0.0
    """The air is busy when the tones are this far above the noise."""
    persistence: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    """The odds that a link keeps the air when it is worth as much as its best rival."""

    _last_frame: Handshake | None = None

    def layout(self, timing: Timing) -> FrameLayout:
        return handshake_layout(timing, min(8 + timing.nodes, MOST_STEPS), echoes=True)

    def negotiate(self, node: NodeView) -> MultiLinkNegotiation:
        air = Handshake(node, self.margin_db, self.least_share, lambda _: node.nominal_power_w)
        last, self._last_frame = self._last_frame, air
        first = air.best()
        rank = standing(node, first.worth if first else 0.0)
        if not air.steps:
            return (yield from air.finish())

        if first and last and (held := last.transmissions.get(first.receiver)) and node.acks:
            odds = self.persistence * min(rank, TOP_STANDING) ** SHARPNESS
            is_long = 2 * (slots := len(held.slots or ())) > node.frame_slots
            is_full = air.fills(held.receiver, held.rate_nats, slots)
            if is_long and is_full and node.rng.random() < odds / (1.0 + odds):
                air.hold(held.receiver, held.rate_nats, held.slots)
                node.explain(kept_with_odds=odds)
        if last and last.guests and not (node.half_duplex and air.transmissions):
            guest = max(last.guests.values(), key=lambda guest: guest.cells.bit_count())
            yield from air.listen([1])
            carrier, floor_w = air.tones.get(1), guest.snr * node.radio.noise_w / 6.0
            if carrier and (carrier.own_w - carrier.rest_w / node.symbols).mean() > floor_w:
                air.host(guest)

        if air.best():
            node.explain(standing=rank, step=(step := back_off(node, air.steps, rank)))
            yield from air.contend(step, loud=1.0 + 10.0 ** (self.sense_db / 10.0))
        return (yield from air.finish())


class Csma(CsmaScheduler, BiasedBackpressure):
    """The policy `csma`."""
