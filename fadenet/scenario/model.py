"""What a scenario holds. Units are in the key names."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, JsonValue, field_validator, model_validator

from fadenet.scenario.flows import Flow as Flow
from fadenet.scenario.genie import GENIE
from fadenet.scenario.live import LIFETIME_FRAMES, MAX_PROGRAMS, LiveSettings, Program
from fadenet.scenario.radio import Crosstalk, PowerDbm
from fadenet.scenario.radio import RadioSettings as RadioSettings
from fadenet.topology.settings import TopologySettings
from fadenet.units import Units
from fadenet_broker.faults.settings import Fault
from fadenet_broker.settings import ChannelSettings, SignallingSettings
from fadenet_protocol import limits
from fadenet_protocol.base import UNITS_PER_NAT, NodeId, Settings
from fadenet_protocol.packets import MAX_BIRTHS_PER_FRAME

Coordinate = Annotated[float, Field(ge=-1e12, le=1e12)]
_POWER_LIMITS = {"max_power_dbm", "min_power_dbm"}
AIR_DEFAULTS = {
    ("radio", "duplex"): {"ideal": "full", "real": "half"},
    ("radio", "gains"): {"ideal": "exact", "real": "measured"},
    ("signalling", "channel"): {"ideal": "free", "real": "air"},
}
"""By table and key, what each value of `air` stands for."""


class PolicySettings(Settings):
    """A policy's name. Every other key is an option, which the policy itself checks."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, JsonValue] = Field(init=False)

    name: str = Field(default="pricing", min_length=1)

    @property
    def options(self) -> dict[str, JsonValue]:
        return dict(self.__pydantic_extra__)


class ArqSettings(Settings):
    keep_probability: float = Field(default=1.0, ge=0, le=1)
    max_attempts: int | None = Field(default=None, ge=1, le=10**9)


class QueueSettings(Settings):
    limit_nats: float | None = Field(default=None, ge=0.001, le=1e12)


class LogSettings(Settings):
    detail: Literal["off", "frames", "rounds"] = "frames"


class LaunchSettings(Settings):
    """Wall-clock deadlines, and the nodes that are the user's own programs."""

    start_timeout_s: float = Field(default=60.0, gt=0, le=1e6)
    reply_timeout_s: float = Field(default=20.0, gt=0, le=1e6)
    on_node_failure: Literal["stop", "continue"] = "stop"
    commands: dict[str, Annotated[list[str], Field(min_length=1)]] = Field(default={})


class NodeSettings(Settings):
    """Where one node differs from the rest."""

    max_power_dbm: PowerDbm | None = None
    min_power_dbm: PowerDbm | None = None
    crosstalk: Crosstalk | None = None
    policy: PolicySettings | None = None

    @field_validator("policy", mode="before")
    @classmethod
    def _a_name_alone_will_do(cls, policy: Any) -> Any:
        return {"name": policy} if isinstance(policy, str) else policy


class InlineNode(NodeSettings):
    id: NodeId
    position_m: list[Coordinate] = Field(min_length=2, max_length=3)
    command: list[str] | None = Field(default=None, min_length=1)


class Scenario(Settings):
    """Everything that decides a run. Make one with `load_scenario` or `build_scenario`."""

    format: Literal[1] = 1
    seed: int = Field(default=1, ge=0, lt=2**63)
    slots: int = Field(default=20_000, ge=1, le=limits.MAX_SLOTS)
    warmup_slots: int | None = Field(default=None, ge=0)
    slot_s: float = Field(default=0.001, gt=0, le=1e6)
    frame_slots: int = Field(default=32, ge=1, le=limits.MAX_FRAME_SLOTS)
    air: Literal["ideal", "real"] = "ideal"
    radio: RadioSettings = RadioSettings()
    channel: ChannelSettings = ChannelSettings()
    signalling: SignallingSettings = SignallingSettings()
    policy: PolicySettings = PolicySettings()
    policy_files: list[Annotated[str, Field(min_length=1)]] | None = None
    arq: ArqSettings = ArqSettings()
    queues: QueueSettings = QueueSettings()
    log: LogSettings = LogSettings()
    launch: LaunchSettings = LaunchSettings()
    topology: TopologySettings | None = None
    nodes: list[InlineNode] = Field(default=[], max_length=limits.MAX_NODES)
    node_settings: dict[NodeId, NodeSettings] = Field(default={})
    flows: list[Flow] = Field(default=[], max_length=limits.MAX_FLOWS)
    faults: list[Fault] = Field(default=[], max_length=limits.MAX_FAULTS)
    live: LiveSettings | None = None
    programs: list[Program] | None = Field(default=None, max_length=MAX_PROGRAMS)

    @model_validator(mode="before")
    @classmethod
    def _air_sets_defaults(cls, tables: Any) -> Any:
        if isinstance(tables, dict) and tables.get("air") == "real":
            tables = dict(tables)
            for (name, key), defaults in AIR_DEFAULTS.items():
                if isinstance(table := tables.get(name, {}), dict):
                    tables[name] = {key: defaults["real"]} | table
        return tables

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.radio.gains == "measured" and self.signalling.channel == "free":
            raise ValueError(
                'radio.gains = "measured" needs signalling.channel = "air", since gains are '
                'measured on control packets; with free signalling, set radio.gains = "exact"'
            )
        if (self.topology is None) == (not self.nodes):
            raise ValueError("give either [topology] or [[nodes]], and not both")
        if self.first_measured_slot >= self.slots:
            raise ValueError(
                f"warmup_slots ({self.warmup_slots}) must be less than slots ({self.slots})"
            )
        seen: set[str] = set()
        for index, node in enumerate(self.nodes):
            if node.id in seen:
                raise ValueError(f"nodes[{index}].id: {node.id!r} is repeated")
            seen.add(node.id)
        return self

    @model_validator(mode="after")
    def _flows_fit_the_run(self) -> Self:
        for index, flow in enumerate(self.flows):
            try:
                in_nats = flow.in_nats(self.bits_per_nat, self.slot_s)
            except ValueError as error:
                raise ValueError(f"flows[{index}].{error}") from None
            if flow.has_packets and (problem := self._problem_with_packets(in_nats)):
                raise ValueError(f"flows[{index}]: {problem}")
        if self.live and (problem := self._problem_with_packets()):
            raise ValueError(f"live: {problem}")
        return self

    def _problem_with_packets(self, flow: Flow | None = None) -> str | None:
        bytes_per_nat, header_bytes = self.bits_per_nat / 8, self.radio.header_bytes
        if bytes_per_nat > UNITS_PER_NAT:
            most_s = self.slot_s * UNITS_PER_NAT / bytes_per_nat
            return f"packets need a slot_s of at most {most_s:.3g} at this radio.bandwidth_hz"
        if (slot_bytes := max(self.radio.rates_nats) * bytes_per_nat) < header_bytes + 1:
            return (
                f"a slot holds at most {slot_bytes:.3g} bytes, which leaves none beside "
                f"radio.header_bytes ({header_bytes}); lower that, or raise slot_s"
            )
        if flow is None:
            return None
        frame_bytes = (flow.rate_nats_per_slot or 0.0) * bytes_per_nat * self.frame_slots
        if (packets := frame_bytes / (flow.packet_bytes or 1)) > MAX_BIRTHS_PER_FRAME:
            return (
                f"it brings {packets:,.0f} packets a frame, and a node takes "
                f"{MAX_BIRTHS_PER_FRAME:,}; raise interval_s or packet_bytes, or lower frame_slots"
            )
        return None

    @model_validator(mode="after")
    def _own_power_limits_are_in_order(self) -> Self:
        radios = self.own_radios
        for key, node, _ in reversed(list(self.each_node_settings())):
            radio = radios.get(node, self.radio)
            if radio.min_power_w > radio.max_power_w:
                raise ValueError(
                    f"{key}: its min_power_dbm ({radio.min_power_dbm:g}) is above its "
                    f"max_power_dbm ({radio.max_power_dbm:g})"
                )
        return self

    @model_validator(mode="after")
    def _the_genie_runs_alone(self) -> Self:
        """Others could learn from its choices what they must not know."""
        owns = [(key, own.name) for key, own in self.policies.items() if key != "policy"]
        if self.has_genie:
            intruders = [key for key, _ in owns]
            intruders += [f"the command of node {node}" for node in self.node_commands]
        else:
            intruders = [key for key, name in owns if name == GENIE]
        if intruders:
            raise ValueError(
                f"{intruders[0]}: {GENIE} schedules all nodes or none, so it can only be "
                "policy.name, with no node on a policy or program of its own"
            )
        return self

    @property
    def has_packets(self) -> bool:
        return bool(self.live) or any(flow.has_packets for flow in self.flows)

    @property
    def lifetime_s(self) -> float:
        """Of the packets of real programs."""
        given_s = self.live.lifetime_s if self.live else None
        return given_s or round(LIFETIME_FRAMES * self.frame_slots * self.slot_s, 12)

    @property
    def units(self) -> Units:
        """Those who give modes or packets count in Mbit/s and milliseconds."""
        if self.radio.modes is None and not self.has_packets:
            return Units()
        return Units.of_radio(self.slot_s, self.radio.bandwidth_hz)

    @property
    def has_genie(self) -> bool:
        return self.policy.name == GENIE

    def each_node_settings(self) -> Iterator[tuple[str, str, NodeSettings]]:
        """Each with its key and its node's id. For the same node, a later one wins."""
        for index, node in enumerate(self.nodes):
            if any(getattr(node, key) is not None for key in NodeSettings.model_fields):
                yield f"nodes[{index}]", node.id, node
        for name, own in self.node_settings.items():
            yield f"node_settings.{name}", name, own

    @property
    def own_radios(self) -> dict[str, RadioSettings]:
        """By id, the radios that have power limits of their own."""
        radios: dict[str, RadioSettings] = {}
        for _, node, own in self.each_node_settings():
            if own_limits := own.model_dump(include=_POWER_LIMITS, exclude_none=True):
                radios[node] = radios.get(node, self.radio).model_copy(update=own_limits)
        return radios

    @property
    def own_crosstalks(self) -> dict[str, float]:
        owns = self.each_node_settings()
        return {node: own.crosstalk for _, node, own in owns if own.crosstalk is not None}

    @property
    def own_policies(self) -> dict[str, PolicySettings]:
        """By id, the nodes that do not run `policy`."""
        return {node: own.policy for _, node, own in self.each_node_settings() if own.policy}

    @property
    def policies(self) -> dict[str, PolicySettings]:
        """By key, every policy that the scenario names."""
        owns = self.each_node_settings()
        return {"policy": self.policy} | {f"{k}.policy": o.policy for k, _, o in owns if o.policy}

    @property
    def bits_per_nat(self) -> float:
        """Data is counted in nats for each symbol of a slot."""
        return self.radio.bandwidth_hz * self.slot_s / math.log(2.0)

    @property
    def first_measured_slot(self) -> int:
        if self.warmup_slots is not None:
            return self.warmup_slots
        return 0 if self.live else self.slots // 2

    @property
    def start_s(self) -> float:
        """The trace time of slot 0."""
        return self.topology.start_s if self.topology else 0.0

    @property
    def node_commands(self) -> dict[str, list[str]]:
        """The command of each node that is the user's own program."""
        inline = {node.id: node.command for node in self.nodes if node.command}
        return inline | self.launch.commands
