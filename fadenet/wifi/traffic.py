"""A scenario's flows as ns-3 is to send them, with the births of fadenet's own run."""

import copy
import math
from collections.abc import Iterator
from functools import cache
from itertools import takewhile

import numpy as np

from fadenet.scenario.network import Network
from fadenet.wifi.simulation import BIRTH, TO_NEIGHBOURS, TO_NETWORK, Offer
from fadenet_broker.data.packet_plan import PacketFlow
from fadenet_broker.plan import RunPlan

FLUID_PACKET_BYTES = 1_400
_BROADCASTS = {"neighbours": TO_NEIGHBOURS, "network": TO_NETWORK}


def in_packets(network: Network) -> Network:
    """The same network, with its fluid flows cut into packets."""
    changed = copy.copy(network)
    changed.flows = [
        flow if flow.has_packets else flow.model_copy(update={"packet_bytes": FLUID_PACKET_BYTES})
        for flow in network.flows
    ]
    changed.scenario = network.scenario.model_copy(update={"flows": changed.flows})
    return changed


def offers_of(network: Network, plan: RunPlan) -> list[Offer]:
    offers = []
    for flow, packets in zip(network.flows, _packet_flows(plan), strict=True):
        to = _BROADCASTS[flow.broadcast] if flow.broadcast else network.index[flow.destination]
        offer = Offer(network.index[flow.source], to)
        if packets.packet_bytes and not packets.births:
            offer = offer._replace(
                elastic_bytes=packets.packet_bytes,
                start_s=packets.start_slot * plan.slot_s,
                end_s=_end_slot(packets, plan) * plan.slot_s,
                most_bytes=packets.size_bytes or math.inf,
            )
        offers.append(offer)
    return offers


def births_of(network: Network, plan: RunPlan) -> np.ndarray:
    """Of the flows that are not elastic, in order of time."""
    absent_in = cache(
        lambda frame: network.topology.absent(network.time_s(frame * plan.frame_slots))
    )

    def rows(place: int, flow: PacketFlow) -> Iterator[tuple[float, int, int]]:
        source, bytes_left = network.index[network.flows[place].source], flow.size_bytes or 2**63
        births, end_slot = filter(None, flow.births() if flow.births else ()), _end_slot(flow, plan)
        for birth in takewhile(lambda it: it.at_slots < end_slot, births):
            frames = birth.at_slots / plan.frame_slots
            if not (absent_in(math.floor(frames))[source] or absent_in(math.ceil(frames))[source]):
                yield birth.at_slots * plan.slot_s, place, min(birth.size_bytes, bytes_left)
                if (bytes_left := bytes_left - birth.size_bytes) <= 0:
                    return

    flows = enumerate(_packet_flows(plan))
    births = np.fromiter((row for place, flow in flows for row in rows(place, flow)), BIRTH)
    return births[np.argsort(births["time_s"], kind="stable")]


def _packet_flows(plan: RunPlan) -> list[PacketFlow]:
    assert plan.packets
    return list(plan.packets.flows.values())


def _end_slot(flow: PacketFlow, plan: RunPlan) -> int:
    return min(flow.end_slot or plan.slots, plan.slots)
