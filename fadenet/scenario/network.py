"""A scenario together with its topology: the nodes, and the gains between them over time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fadenet.errors import InputError
from fadenet.scenario.model import Scenario
from fadenet.topology import load_topology
from fadenet.topology.base import Floats, some_ids
from fadenet.topology.motion import Waypoints
from fadenet.topology.trace import Topology, Trace
from fadenet_broker.faults.settings import MessageFault, Partition
from fadenet_broker.radio.propagation import MeanGains, neighbour_matrix


class Network:
    """Reads the scenario's topology and checks every id that the scenario names.

    Times are trace times: slot 0 is at `scenario.start_s`.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.topology = _topology_of(scenario)
        self.ids = self.topology.ids
        self.index = {node: number for number, node in enumerate(self.ids)}
        self.flows = [f.in_nats(scenario.bits_per_nat, scenario.slot_s) for f in scenario.flows]
        """The scenario's, with all rates and sizes in nats."""
        self.mean_gains = MeanGains(self.topology, scenario.channel, scenario.seed)
        for key, node in _named_nodes(scenario):
            if node not in self.index:
                known = some_ids(self.ids)
                raise InputError(f"{key}: there is no node {node!r} (the nodes are {known})")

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


def _named_nodes(scenario: Scenario) -> Iterator[tuple[str, str]]:
    for number, flow in enumerate(scenario.flows):
        yield f"flows[{number}].source", flow.source
        yield f"flows[{number}].destination", flow.destination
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
