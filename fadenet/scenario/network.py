"""A scenario together with its topology: the nodes, and the gains between them over time."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fadenet.errors import InputError
from fadenet.scenario.captures import PacketTrace, read_packets_file
from fadenet.scenario.entered import read_entered
from fadenet.scenario.model import Flow, Scenario
from fadenet.topology import load_topology
from fadenet.topology.base import Floats, some_ids
from fadenet.topology.motion import Waypoints
from fadenet.topology.trace import Topology, Trace
from fadenet_broker.data.packet_plan import Entered
from fadenet_broker.faults.settings import MessageFault, Partition
from fadenet_broker.radio.propagation import MeanGains, neighbour_matrix
from fadenet_protocol.limits import MAX_FLOWS
from fadenet_protocol.packets import EVERYONE


class Network:
    """Reads the scenario's topology and checks every id that the scenario names.

    Times are trace times: slot 0 is at `scenario.start_s`.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.topology = _topology_of(scenario)
        self.ids = self.topology.ids
        self.index = {node: number for number, node in enumerate(self.ids)}
        self.mean_gains = MeanGains(self.topology, scenario.channel, scenario.seed)
        for key, node in _named_nodes(scenario):
            if node not in self.index:
                known = some_ids(self.ids)
                raise InputError(f"{key}: there is no node {node!r} (the nodes are {known})")
        self.packet_traces: dict[str, PacketTrace] = {}
        """By `packets_file`."""
        self.flows: list[Flow] = []
        """One for each pair that the scenario's entries stand for, with rates and sizes in nats.
        Packets have the mean rate of their payload. A broadcast's destination is no node."""
        for number, entry in enumerate(scenario.flows):
            self._add_flows(f"flows[{number}]", entry)
        file = scenario.live.entered_file if scenario.live else None
        self.recording = read_entered(Path(file), self.index) if file else None
        """Of the live run that this one repeats. Its flows come last."""
        if self.recording:
            self.flows += _flows_of_hosts(self.recording.entered, scenario)

    def _add_flows(self, key: str, entry: Flow) -> None:
        entry = entry.in_nats(self.scenario.bits_per_nat, self.scenario.slot_s)
        if file := entry.packets_file:
            if file not in self.packet_traces:
                try:
                    self.packet_traces[file] = read_packets_file(file)
                except InputError as error:
                    raise InputError(f"{key}.packets_file: {error}") from None
            rate = _mean_rate_nats(self.packet_traces[file], entry, self.scenario)
            entry = entry.model_copy(update={"rate_nats_per_slot": rate})
        self.flows += islice(entry.for_each_pair(self.ids), MAX_FLOWS + 1)
        if len(self.flows) > MAX_FLOWS:
            raise InputError(f"{key}: with its pairs, there are more than {MAX_FLOWS:,} flows")

    @property
    def is_static(self) -> bool:
        """Whether the mean gains stay the same from the first slot on."""
        return self.topology.duration_s <= self.scenario.start_s

    def time_s(self, slot: int) -> float:
        return self.scenario.start_s + slot * self.scenario.slot_s

    def gains(self, at_s: float) -> Floats:
        """Mean power gains, shape (N, N), linear, [sender, receiver], with a zero diagonal."""
        return self.mean_gains.at(at_s)

    def power_limits_w(self) -> tuple[Floats, Floats]:
        """Each node's lowest and highest power, shape (N,) each, in the order of `ids`."""
        own = self.scenario.own_radios
        radios = [own.get(node, self.scenario.radio) for node in self.ids]
        lowest_w, highest_w = np.array([(r.min_power_w, r.max_power_w) for r in radios]).T
        return lowest_w, highest_w

    def neighbours(self, at_s: float) -> NDArray[np.bool_]:
        radio = self.scenario.radio
        return neighbour_matrix(
            self.gains(at_s), self.power_limits_w()[1], radio.noise_w, radio.neighbour_snr_db
        )


def _topology_of(scenario: Scenario) -> Topology:
    if scenario.topology is not None:
        return load_topology(scenario.topology, scenario.seed, scenario.slots * scenario.slot_s)
    rows = [[place, 0.0, *node.position_m, 0.0][:5] for place, node in enumerate(scenario.nodes)]
    trace = Trace([node.id for node in scenario.nodes], Waypoints.of(np.array(rows)))
    return Topology(trace, "inline")


def _mean_rate_nats(trace: PacketTrace, flow: Flow, scenario: Scenario) -> float:
    """Over the measured slots in which the flow is on."""
    start = flow.start_slot or 0
    first = max(start, scenario.first_measured_slot)
    end = min(flow.end_slot or scenario.slots, scenario.slots)
    slots = start + trace.times_s / scenario.slot_s
    bits = 8 * int(trace.sizes_bytes[(slots >= first) & (slots < end)].sum())
    return bits / scenario.bits_per_nat / max(end - first, 1)


def _flows_of_hosts(entered: Entered, scenario: Scenario) -> Iterator[Flow]:
    """Each with its packets' mean size and rate."""
    assert scenario.live
    for place, (source, destination) in enumerate(entered.pairs):
        slots, sizes_bytes = entered.of_pair(place)
        flow = Flow.model_construct(
            source=source,
            destination=destination or EVERYONE,
            broadcast=None if destination else scenario.live.broadcast,
            packet_bytes=round(sizes_bytes.mean()),
            deadline_s=scenario.lifetime_s,
        )
        rate = _mean_rate_nats(
            PacketTrace(slots.astype(float) * scenario.slot_s, sizes_bytes), flow, scenario
        )
        yield flow.model_copy(update={"rate_nats_per_slot": rate})


def _named_nodes(scenario: Scenario) -> Iterator[tuple[str, str]]:
    for number, flow in enumerate(scenario.flows):
        yield from ((f"flows[{number}].{key}", node) for key, node in flow.named_nodes())
    for number, program in enumerate(scenario.programs or ()):
        yield f"programs[{number}].node", program.node
    for node in scenario.node_settings:
        yield "node_settings", node
    for node in scenario.launch.commands:
        yield "launch.commands", node
    for number, fault in enumerate(scenario.faults):
        named: list[tuple[str, str | None]]
        if isinstance(fault, MessageFault):
            named = [("from", fault.sender), ("to", fault.receiver)]
        elif isinstance(fault, Partition):
            named = [("node", fault.node), *(("nodes", node) for node in fault.nodes)]
        else:
            named = [("node", fault.node)]
        yield from ((f"faults[{number}].{key}", node) for key, node in named if node is not None)
