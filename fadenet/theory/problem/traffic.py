"""A scenario's flows as the optimiser sees them."""

import copy
from collections.abc import Iterable
from itertools import compress

import numpy as np

from fadenet.scenario.model import Flow
from fadenet.scenario.network import Network
from fadenet.theory.arrays import Floats
from fadenet.theory.problem.medium import Medium, NoOptimumError
from fadenet.theory.problem.paths import widest_path
from fadenet.topology.base import some_ids
from fadenet_protocol.packets import MAX_PACKET_BYTES


def with_flows(network: Network, flows: list[Flow]) -> Network:
    """The same network with other flows, without reading its topology again."""
    changed = copy.copy(network)
    changed.flows = flows
    return changed


def flow_pairs(network: Network) -> dict[int, tuple[int, int]]:
    """By number, each flow's source and destination as node numbers. Broadcasts are left out."""
    if not network.flows:
        raise NoOptimumError("there are no flows: add [[flows]], or give --flow SRC DST")
    if all(flow.broadcast for flow in network.flows):
        raise NoOptimumError("all flows are broadcasts, which the theory leaves out")
    return {
        number: (network.index[flow.source], network.index[flow.destination])
        for number, flow in enumerate(network.flows)
        if not flow.broadcast
    }


def payload_shares(network: Network) -> Floats:
    """For each flow, the payload in what its links carry, with the fewest headers possible."""
    scenario, radio = network.scenario, network.scenario.radio
    fullest_slot_bytes = max(radio.rates_nats) * scenario.bits_per_nat / 8
    piece_bytes = float(np.clip(fullest_slot_bytes - radio.header_bytes, 1, MAX_PACKET_BYTES))

    def share(flow: Flow) -> float:
        if not flow.has_packets:
            return 1.0
        trace = network.packet_traces.get(flow.packets_file or "")
        sizes_bytes = trace.sizes_bytes if trace else np.array([flow.packet_bytes])
        headers_bytes = radio.header_bytes * np.ceil(sizes_bytes / piece_bytes - 1e-9)
        return float(sizes_bytes.sum() / (sizes_bytes + headers_bytes).sum())

    return np.array([share(flow) for flow in network.flows])


def pairs_with_a_path(medium: Medium, pairs: Iterable[tuple[int, int]]) -> set[tuple[int, int]]:
    return {pair for pair in set(pairs) if widest_path(medium.lone_goodputs, *pair)[0]}


def flow_name(number: int, flow: Flow) -> str:
    return f"flows[{number}] ({flow.source} → {flow.destination})"


def instant_notes(network: Network, at_s: float) -> list[str]:
    notes = []
    if not network.is_static:
        notes.append(f"The gains change with time; these numbers hold for those at {at_s:g} s.")
    if absent := list(compress(network.ids, network.topology.absent(at_s))):
        notes.append(f"Absent at this time, and so without links: {some_ids(absent)}.")
    return notes


def timing_notes(network: Network) -> list[str]:
    if any(flow.start_slot or flow.end_slot or flow.size_nats for flow in network.flows):
        return ["Some flows start late or end; these numbers hold while all of them are on."]
    return []


def left_out_of_the_theory(network: Network) -> list[str]:
    """What a run of the scenario would meet, and the numbers do not allow for."""
    notes = []
    if any(flow.broadcast for flow in network.scenario.flows):
        notes.append("Broadcasts are left out: they count as 0, and their air time as free.")
    if any(flow.deadline_s or flow.priority for flow in network.scenario.flows):
        notes.append("Deadlines and priorities are left out: a packet counts however late it is.")
    if network.scenario.faults:
        notes.append("Faults are left out: these numbers are for the network without them.")
    if (fading := network.scenario.channel.fading) != "rayleigh":
        sampled = "" if fading == "none" else "success under interference is sampled, and "
        notes.append(f'With channel.fading = "{fading}", {sampled}there is no upper bound.')
    if network.scenario.channel.doppler_hz is not None:
        notes.append(
            "Fades have memory (channel.doppler_hz), and these numbers use mean gains only: "
            "a policy that follows the fades can pass them."
        )
    if (max_links := network.scenario.radio.max_links) > 1:
        notes.append(
            f"These numbers assume one link a node at a time; with radio.max_links = {max_links} "
            "a run can pass them."
        )
    if network.scenario.signalling.channel == "air":
        notes.append("Signalling is left out: these numbers give all of the air time to data.")
    return notes
