"""Fixed time division: no contest, no collision, and no reuse of the air."""

import math
from typing import ClassVar

from fadenet_agents.toolkit.etx import Etx
from fadenet_agents.toolkit.frames import OrderlyScheduler
from fadenet_agents.toolkit.supply import Supply, load_of, safest_rate
from fadenet_agents.view import NodeView, Transmission


class TdmaScheduler(OrderlyScheduler):
    """Of N nodes, the one with ordinal k owns the slots k, k + N, k + 2N … of the run. It gives
    them to its links in the order of their worth, at Pmax. Broadcasts go first."""

    sends_broadcasts: ClassVar[bool] = True

    def decide(self, node: NodeView) -> list[Transmission]:
        ordinal, nodes = node.seat
        slots = range((ordinal - node.slot) % nodes, node.frame_slots, nodes)
        node.explain(own_slots=list(slots))
        supply, sending = Supply(node), []
        if slots and (nats := node.broadcast_queue.nats):
            slowest = node.radio.rates_nats[0]
            count = math.ceil(load_of(node, nats) / slowest)
            if node.links:  # It leaves them every other slot, on average.
                count = min(count, (len(slots) + int(node.rng.integers(2))) // 2)
            own, slots = slots[:count], slots[count:]
            sending.append(Transmission(None, node.radio.max_power_w, slowest, slots=own))
        for _, name, best_nats in supply.candidates() if slots else ():
            load = supply.load(name)
            if count := min(math.ceil(load / best_nats - 1e-9), len(slots)):
                rate_nats = safest_rate(node, load, count, best_nats)
                supply.take(name, rate_nats, count)
                own, slots = slots[:count], slots[count:]
                sending.append(Transmission(name, node.radio.max_power_w, rate_nats, slots=own))
        return sending


class Tdma(TdmaScheduler, Etx):
    """The policy `tdma`."""
