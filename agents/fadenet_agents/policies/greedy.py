"""Local greedy scheduling, adapted from Zhao, Radojicic, Verma, Swami and Segarra
(arXiv 2310.04364). `docs/rivals.md` says where it departs from the paper."""

import math

from fadenet_agents.policy import MultiLinkNegotiation
from fadenet_agents.toolkit.back_off import back_off
from fadenet_agents.toolkit.biased_backpressure import BiasedBackpressure
from fadenet_agents.toolkit.frames import HandshakeScheduler, handshake_layout, own_mini_slot
from fadenet_agents.toolkit.handshake import Handshake
from fadenet_agents.view import NodeView
from fadenet_protocol.layout import FrameLayout, Timing

BID = "b"
MOST_STEPS = 28
PATIENCE = 0.5
"""A link worth less than this share of the node's bid waits until all bids have had their step."""


class GreedyScheduler(HandshakeScheduler):
    """Links join in the order of their worth, unless they conflict with one that has joined."""

    def layout(self, timing: Timing) -> FrameLayout:
        return handshake_layout(timing, min(timing.nodes + 6, MOST_STEPS), bids=True)

    def negotiate(self, node: NodeView) -> MultiLinkNegotiation:
        air = Handshake(node, self.margin_db, self.least_share)
        if not (air.steps and (first := air.best())):
            return (yield from air.finish())

        # Neighbours must agree on the order, so a node ranks its own bid as it is heard.
        bid = round(16.0 * math.log2(first.worth))
        turn = node.layout.rounds[0].notes if node.layout else None
        node.send({BID: bid}, mini_slots=own_mini_slot(node, turn))
        yield from air.wait_for(0)
        bids = {note.sender: note.values.get(BID) for note in air.notes}
        rivals = [(other, name) for name, other in bids.items() if isinstance(other, int)]
        rank = len([rival for rival in rivals if rival > (bid, node.id)])

        node.explain(bid=first.worth, rank=rank, rivals=len(rivals))

        if rank < air.steps:
            yield from air.wait_for(rank)
            if (link := air.best()) and link.worth >= PATIENCE * first.worth:
                yield from air.call(link)
        # Hidden senders may share a rank, so the second pass has some chance in it.
        yield from air.contend(len(rivals) + 1 + rank + back_off(node, 3))
        return (yield from air.finish())


class Greedy(GreedyScheduler, BiasedBackpressure):
    """The policy `greedy`."""
