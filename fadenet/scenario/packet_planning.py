"""Turns a scenario's flows of packets into the broker's plan for them."""

from collections import Counter
from functools import partial

import numpy as np

from fadenet.scenario.flows import DEFAULT_SPELL_SLOTS, Flow
from fadenet.scenario.network import Network
from fadenet_broker.data.packet_plan import (
    Arrivals,
    BirthSource,
    Entered,
    HostRules,
    PacketFlow,
    PacketPlan,
    replayed,
)
from fadenet_broker.draws import derive_key
from fadenet_protocol.base import UNITS_PER_NAT


def plan_packets(network: Network) -> PacketPlan | None:
    scenario = network.scenario
    if not scenario.has_packets:
        return None
    bytes_per_nat = scenario.bits_per_nat / 8
    flows: dict[int, PacketFlow] = {}
    alike: Counter[tuple[str, str]] = Counter()
    entered = network.recording.entered if network.recording else Entered()
    declared = len(network.flows) - len(entered.pairs)
    for place, flow in enumerate(network.flows[:declared]):
        alike[ends := (flow.source, flow.destination)] += 1
        if flow.has_packets:
            seed = derive_key(scenario.seed, "births", *ends, alike[ends])
            flows[place] = PacketFlow(
                births=None if flow.is_elastic else _births(network, flow, seed),
                packet_bytes=flow.packet_bytes,
                broadcast=flow.broadcast,
                priority=flow.priority,
                deadline_s=flow.deadline_s,
                start_slot=flow.start_slot or 0,
                end_slot=flow.end_slot,
                size_bytes=max(round(flow.size_nats * bytes_per_nat), 1)
                if flow.size_nats
                else None,
            )
    hosts = None
    if scenario.live:
        hosts = HostRules(scenario.live.broadcast, scenario.lifetime_s, entered)
        flows |= {place: hosts.flow(pair) for place, pair in enumerate(entered.pairs, declared)}
    return PacketPlan(scenario.radio.header_bytes, UNITS_PER_NAT / bytes_per_nat, flows, hosts)


def _births(network: Network, flow: Flow, seed: int) -> BirthSource:
    scenario, start = network.scenario, flow.start_slot or 0
    if flow.packets_file:
        times_s, sizes_bytes = network.packet_traces[flow.packets_file]
        # Rounded, or a time on the edge of a frame could come out a hair after it.
        return partial(replayed, np.round(start + times_s / scenario.slot_s, 9), sizes_bytes)
    if not (flow.rate_nats_per_slot and flow.packet_bytes):
        return partial(replayed, (), ())
    interval_slots = 8 * flow.packet_bytes / scenario.bits_per_nat / flow.rate_nats_per_slot
    arrivals = Arrivals(seed, flow.packet_bytes, start, interval_slots)
    if flow.arrivals == "on-off":
        on, off = (it or DEFAULT_SPELL_SLOTS for it in (flow.mean_on_slots, flow.mean_off_slots))
        return partial(arrivals.in_spells, on, off, scenario.slots)
    return arrivals.poisson if flow.arrivals == "poisson" else arrivals.evenly
