"""What the broker needs to play one run, and the part of it that each node is told."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from fadenet_broker.data.packet_plan import PacketFlow, PacketPlan
from fadenet_broker.draws import Floats, derive_key
from fadenet_broker.faults.settings import Fault
from fadenet_broker.radio.link_model import LinkModel
from fadenet_broker.radio.propagation import Terrain
from fadenet_broker.settings import ChannelSettings, SignallingSettings
from fadenet_protocol.layout import FrameLayout, Timing, place_in_pattern
from fadenet_protocol.messages import (
    AirRules,
    FlowPattern,
    LinkLimits,
    OwnFlow,
    Radio,
    Traffic,
    Welcome,
)

STREAMS_PER_LIFE = 10**9
"""Where hosts add flows, whose number is not known beforehand."""


class PolicyChoice(NamedTuple):
    name: str
    options: Mapping[str, Any]


@dataclass(frozen=True)
class RunPlan:
    terrain: Terrain
    seed: int
    slots: int
    warmup_slots: int
    frame_slots: int
    slot_s: float
    start_s: float
    radio: Radio
    link_model: LinkModel
    channel: ChannelSettings
    signalling: SignallingSettings
    keep_probability: float
    flows: list[tuple[str, OwnFlow]]
    """Each flow with its source, in the scenario's order. A live run adds to them."""
    patterns: list[FlowPattern]
    """One for each flow."""
    queue_limit_nats: float | None
    max_attempts: int | None
    faults: Sequence[Fault]
    policy: str
    options: Mapping[str, Any]
    log_detail: Literal["off", "frames", "rounds"]
    survives_node_failure: bool
    half_duplex: bool
    measured_gains: bool
    neighbour_snr_db: float
    timing: Timing
    layout: tuple[FrameLayout, ...] = ()
    """The pattern of frames, where signalling is on the air."""
    own_radios: Mapping[str, Radio] = field(default_factory=dict)
    own_policies: Mapping[str, PolicyChoice] = field(default_factory=dict)
    """By id, the nodes that differ from the rest."""
    names: Mapping[int, str] = field(default_factory=dict)
    """The class of each flow that has one, by the flow's place."""
    packets: PacketPlan | None = None
    max_links: int = 1
    crosstalks: Mapping[str, float] = field(default_factory=dict)
    """By receiver, the share with which a sender's other links disturb its link to it."""

    def radio_of(self, node: str) -> Radio:
        return self.own_radios.get(node, self.radio)

    @cached_property
    def max_powers_w(self) -> Floats:
        """Shape (N,), in the order of the ids."""
        return np.array([self.radio_of(node).max_power_w for node in self.ids])

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return self.terrain.ids

    @cached_property
    def index(self) -> dict[str, int]:
        """The number of each node, which is its place among the ids."""
        return {node: number for number, node in enumerate(self.ids)}

    @property
    def on_air(self) -> bool:
        """Whether signalling crosses the channel."""
        return self.signalling.channel == "air"

    @cached_property
    def data_shares(self) -> tuple[float, ...]:
        return tuple(map(self.timing.data_share, self.layout))

    def frame_layout(self, slot: int) -> FrameLayout:
        return self.layout[place_in_pattern(slot, self.frame_slots, len(self.layout))]

    def data_share(self, slot: int) -> float:
        if not self.layout:
            return 1.0
        return self.data_shares[place_in_pattern(slot, self.frame_slots, len(self.layout))]

    @cached_property
    def _ordinals(self) -> dict[str, int]:
        shuffled = sorted(self.ids, key=lambda node: derive_key(self.seed, "ordinal", node))
        return {node: ordinal for ordinal, node in enumerate(shuffled)}

    def rules_of_the_air(self, node: str) -> AirRules:
        return AirRules(
            half_duplex=self.half_duplex,
            measured_gains=self.measured_gains,
            neighbour_snr_db=self.neighbour_snr_db,
            symbols=self.signalling.symbols,
            layout=self.layout,
            data_shares=self.data_shares,
            timing=self.timing if self.on_air else None,
            ordinal=self._ordinals[node] if self.on_air else None,
            nominal_power_w=self.radio.max_power_w if node in self.own_radios else None,
            seat=(self._ordinals[node], len(self.ids)),
        )

    def links(self, node: str) -> LinkLimits | None:
        """None for one link a node, since older nodes do not know the message."""
        if self.max_links == 1:
            return None
        return LinkLimits(max_links=self.max_links, crosstalk=self.crosstalks[node])

    def traffic(self, node: str) -> Traffic | None:
        """None if there is nothing to say, since older nodes do not know the message."""
        patterns = tuple(
            self.patterns[place]
            for place in self.own_flows(node, 0)
            if not self.is_broadcast(place)
        )
        traffic = Traffic(
            patterns=patterns if set(patterns) != {FlowPattern()} else (),
            queue_limit_nats=self.queue_limit_nats,
            max_attempts=self.max_attempts,
        )
        return None if traffic == Traffic() else traffic

    def packet_flow(self, place: int) -> PacketFlow | None:
        return self.packets.flows.get(place) if self.packets else None

    @property
    def has_hosts(self) -> bool:
        return bool(self.packets and self.packets.hosts)

    def is_of_hosts(self, place: int) -> bool:
        return bool((flow := self.packet_flow(place)) and flow.is_of_hosts)

    def is_broadcast(self, place: int) -> bool:
        return bool((flow := self.packet_flow(place)) and flow.broadcast)

    def deadline_slots(self, flow: PacketFlow) -> float | None:
        return None if flow.deadline_s is None else flow.deadline_s / self.slot_s

    def own_flows(self, node: str, life: int) -> dict[int, OwnFlow]:
        """A node's flows, by their place in the scenario. Each life has streams of its own, so
        that data numbered anew after a restart is not taken for a duplicate."""
        places = [place for place, (source, _) in enumerate(self.flows) if source == node]
        first = life * (STREAMS_PER_LIFE if self.has_hosts else len(places))
        return {
            place: self.flows[place][1].model_copy(update={"stream": first + index})
            for index, place in enumerate(places)
            if not self.is_of_hosts(place)
        }

    def welcome(self, node: str, life: int) -> Welcome:
        policy, options = self.own_policies.get(node, (self.policy, self.options))
        return Welcome(
            node=node,
            seed=derive_key(self.seed, "node", node, life),
            radio=self.radio_of(node),
            frame_slots=self.frame_slots,
            max_rounds=self.signalling.max_rounds,
            fades=self.signalling.fades,
            keep_probability=self.keep_probability,
            flows=tuple(
                flow
                for place, flow in self.own_flows(node, life).items()
                if not self.is_broadcast(place)
            ),
            policy=policy,
            options=deepcopy(dict(options)),
            log_detail=self.log_detail,
        )
