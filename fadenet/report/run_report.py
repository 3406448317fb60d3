"""All that a report shows of one run."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from tqdm import tqdm

from fadenet.analysis.checks.verdict import Verdict
from fadenet.analysis.optima import Optima
from fadenet.errors import InputError
from fadenet.report.air_time import AirTime
from fadenet.report.arrivals import Arrivals
from fadenet.report.distributions import power_shares
from fadenet.report.faults import fault_periods
from fadenet.report.frames import Frames
from fadenet.report.node_log import NodeLog
from fadenet.report.places import Places
from fadenet.report.results import Results
from fadenet.report.series import Bins
from fadenet.report.traffic import NodeTraffic, Traffic
from fadenet.runs.files import RunFiles
from fadenet.runs.interim import slots_recorded
from fadenet.runs.lines import Entry
from fadenet.scenario.genie import GENIE_NOTICE
from fadenet.scenario.network import Network
from fadenet.scenario.planning import make_plan
from fadenet.units import Units, w_to_dbm

MOST_BINS = 200
MOST_STEPS_STATIC = 40
MOST_STEPS_MOVING = 100
STEPS_IN_A_SHORT_RUN = 20
FRAMES_PER_STEP = 6


@dataclass(frozen=True)
class NodeFacts:
    """Means over the whole run."""

    role: str
    sending_share: float | None
    arrived_share: float | None
    power_dbm: float | None
    backlog: float | None
    timeouts: int | None
    remarks: list[str]


class RunReport:
    """Streams the run's files, and keeps only bins."""

    def __init__(
        self,
        files: RunFiles,
        optima: Optima,
        verdict: Verdict | None,
        units: Units,
        frame_slot: int | None = None,
    ) -> None:
        self.files, self.summary, self.scenario = files, files.summary, files.scenario
        self.path, self.verdict, self.units = files.folder, verdict, units
        self.notice = GENIE_NOTICE if self.scenario.has_genie else None
        network = _network_of(files)
        are_elastic = [flow.rate_nats_per_slot is None for flow in network.flows]
        self.results = Results(self.summary, units, are_elastic, optima.of(self.summary, network))
        self.slots = self.summary["slots"] if self.summary["digest"] else _slots_recorded(files)
        self.faults = fault_periods(files, self.slots)
        self.nodes: dict[str, NodeFacts] = {}
        self.air_time: AirTime | None = None
        """None while signalling is free."""

        steps = _slider_steps(self.slots, network)
        self._bins = Bins(self.slots, self.scenario.frame_slots, MOST_BINS)
        traffic = Traffic(files, self._bins, steps, units)
        arrivals = Arrivals(files, self._bins, units.delay)
        frames = Frames(files, self.slots, frame_slot, units.rate)
        for frame in self._frames(network):
            traffic.see(frame)
            arrivals.see(frame)
            frames.see(frame)
        arrivals.read_packets()
        self.delays = [flow.delays for flow in arrivals.flows]
        self._flow_plots: list[dict[str, Any]] = [
            {"source": flow.source, "destination": flow.destination, "optimum": result.optimum}
            | arrived.plots
            for flow, result, arrived in zip(
                network.flows, self.results.flows, arrivals.flows, strict=True
            )
        ]
        ids = tqdm(files.ids, "reading logs", unit="node", leave=False, delay=2, disable=None)
        least_w, most_w = network.power_limits_w()
        self.plots = {
            "edges": self._bins,
            "slots": self.slots,
            "frameSlots": self.scenario.frame_slots,
            "measuredFrom": self.summary["measured_from_slot"],
            "startS": self.scenario.start_s,
            "slotS": self.scenario.slot_s,
            "factors": {kind: unit.factor for kind, unit in units._asdict().items()},
            "powerRangeDbm": [w_to_dbm(least_w.min()), w_to_dbm(most_w.max())],
            "isStatic": network.is_static,
            "places": Places(network, files.ids, steps),
            "traffic": traffic.links,
            "frames": frames,
            "faults": [asdict(fault) for fault in self.faults],
            "nodes": [self._node(*pair) for pair in zip(ids, traffic.nodes, strict=True)],
            "flows": self._flow_plots,
        }
        """What the page's scripts draw."""

    def _frames(self, network: Network) -> Iterator[Entry]:
        """Those of the record. Their air time is counted on the way."""
        for entry in self.files.sound_air("layout", "frame"):
            if entry["event"] == "layout":
                self.air_time = AirTime(entry, make_plan(network).timing) if self.slots else None
            elif entry["slot"] < self.slots:
                if self.air_time:
                    self.air_time.see(entry)
                yield entry

    def _node(self, node: str, traffic: NodeTraffic) -> dict[str, Any]:
        log = NodeLog(self.files, node, self._bins)
        is_logged = log.has_entries and self.scenario.log.detail != "off"
        self.nodes[node] = self._facts(node, traffic, log if is_logged else None)
        plots: dict[str, Any] = {"id": node}
        if traffic.packets_sent or traffic.nats_received.total:
            plots |= {"sending": traffic.slots_sending, "energy": traffic.energy_w_slots}
            plots |= {"sent": traffic.nats_sent, "received": traffic.nats_received}
            measured_slots = self.slots - self.summary["measured_from_slot"]
            plots["powers"] = power_shares(traffic.measured_slots_by_dbm, measured_slots)
        if not is_logged:
            return plots
        for number, flow in enumerate(self._flow_plots):
            if flow["source"] == node and not self.summary["flows"][number].get("broadcast"):
                flow["admissions"] = log.known(log.admitted[number])
                flow["price"] = log.known(log.prices[flow["destination"]])
        plots["backlog"] = log.known(log.backlog)
        if log.backlogs:
            plots |= {"queues": log.longest_queues(), "queueCount": len(log.backlogs)}
            plots["priceHeard"] = log.price_heard
        return plots | {"policyValues": list(log.policy_values.items())}

    def _facts(self, node: str, traffic: NodeTraffic, log: NodeLog | None) -> NodeFacts:
        packets, energy = traffic.packets_sent, traffic.energy_w_slots.total
        slots_sending = traffic.slots_sending.total
        remarks = [one["problem"] for one in self.summary["failures"] if one["node"] == node]
        remarks += dict.fromkeys(
            one.kind for one in self.faults if one.down == node and one.kind != "failure"
        )
        if log is None and self.slots and self.scenario.log.detail != "off":
            remarks.append("no log")
        nats = log.backlog.total / log.known_slots if log and log.known_slots else None
        return NodeFacts(
            role=self._role(node) or ("relay" if packets else "silent"),
            sending_share=slots_sending / self.slots if self.slots else None,
            arrived_share=traffic.packets_arrived / packets if packets else None,
            power_dbm=w_to_dbm(energy / slots_sending) if energy else None,
            backlog=self.units.amount.of(nats),
            timeouts=log.timeouts if log else None,
            remarks=remarks,
        )

    def _role(self, node: str) -> str:
        flows = self.summary["flows"]
        ends = (end for end in ("source", "destination") if any(f[end] == node for f in flows))
        return ", ".join(ends)


def _slider_steps(slots: int, network: Network) -> Bins:
    """A step spans several frames where it can, since a node uses only one link in each."""
    frame_slots = network.scenario.frame_slots
    most = MOST_STEPS_STATIC if network.is_static else MOST_STEPS_MOVING
    wanted = max(slots // (FRAMES_PER_STEP * frame_slots), STEPS_IN_A_SHORT_RUN)
    return Bins(slots, frame_slots, min(wanted, most))


def _network_of(files: RunFiles) -> Network:
    network = files.network
    ends = [(flow["source"], flow["destination"]) for flow in files.summary["flows"]]
    planned = [(flow.source, flow.destination) for flow in network.flows]
    if sorted(files.ids) != sorted(network.ids) or ends != planned:
        raise InputError(f"{files.folder}: its summary and its scenario differ in nodes or flows")
    return network


def _slots_recorded(files: RunFiles) -> int:
    """A run that is live or was killed has a record that is ahead of its summary."""
    return min(slots_recorded(files.record_path), files.scenario.slots)
