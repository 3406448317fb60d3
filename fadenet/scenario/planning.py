"""Turns a scenario into the broker's plan."""

from pathlib import Path

from fadenet.scenario.flows import DEFAULT_SPELL_SLOTS, Flow
from fadenet.scenario.model import PolicySettings, RadioSettings, Scenario
from fadenet.scenario.network import Network
from fadenet.scenario.packet_planning import plan_packets
from fadenet.scenario.paths import split_policy_file
from fadenet_broker.data.packet_plan import PacketPlan
from fadenet_broker.plan import PolicyChoice, RunPlan
from fadenet_protocol.base import UNITS_PER_NAT
from fadenet_protocol.layout import Timing
from fadenet_protocol.messages import FlowPattern, OwnFlow, Radio


def make_plan(network: Network) -> RunPlan:
    scenario = network.scenario
    radio = scenario.radio
    policy, options = _policy(scenario.policy)
    packets = plan_packets(network)
    return RunPlan(
        terrain=network.topology,
        seed=scenario.seed,
        slots=scenario.slots,
        warmup_slots=_whole_frames_of_warm_up(scenario),
        frame_slots=scenario.frame_slots,
        slot_s=scenario.slot_s,
        start_s=scenario.start_s,
        radio=_radio(radio),
        link_model=radio.link_model,
        own_radios={node: _radio(own) for node, own in scenario.own_radios.items()},
        channel=scenario.channel,
        signalling=scenario.signalling,
        keep_probability=scenario.arq.keep_probability,
        flows=[(flow.source, _own_flow(flow)) for flow in network.flows],
        patterns=[_pattern(flow, packets, place) for place, flow in enumerate(network.flows)],
        names={place: flow.name for place, flow in enumerate(network.flows) if flow.name},
        packets=packets,
        queue_limit_nats=scenario.queues.limit_nats,
        max_attempts=scenario.arq.max_attempts,
        faults=scenario.faults,
        policy=policy,
        options=options,
        own_policies={node: _policy(own) for node, own in scenario.own_policies.items()},
        log_detail=scenario.log.detail,
        survives_node_failure=scenario.launch.on_node_failure == "continue",
        half_duplex=radio.duplex == "half",
        measured_gains=radio.gains == "measured" and not scenario.has_genie,
        neighbour_snr_db=radio.neighbour_snr_db,
        max_links=radio.max_links,
        crosstalks=dict.fromkeys(network.ids, radio.crosstalk) | scenario.own_crosstalks,
        timing=Timing(
            nodes=len(network.ids),
            frame_slots=scenario.frame_slots,
            slot_s=scenario.slot_s,
            bandwidth_hz=radio.bandwidth_hz,
            guard_s=scenario.signalling.guard_s,
            fades=scenario.signalling.fades,
            symbols=scenario.signalling.symbols,
            max_rounds=scenario.signalling.max_rounds,
            mode_bits_per_symbol=tuple(
                mode.bits_per_s / radio.bandwidth_hz for mode in radio.modes_by_rate
            ),
        ),
    )


def _whole_frames_of_warm_up(scenario: Scenario) -> int:
    """A frame that the warm-up cut would make the run depend on how it is measured."""
    frame = scenario.frame_slots
    return min(-(-scenario.first_measured_slot // frame), (scenario.slots - 1) // frame) * frame


def _radio(radio: RadioSettings) -> Radio:
    return Radio(
        min_power_w=radio.min_power_w,
        max_power_w=radio.max_power_w,
        noise_w=radio.noise_w,
        rates_nats=radio.link_model.rates_nats,
        sinr_needed=radio.link_model.sinr_needed,
    )


def _policy(policy: PolicySettings) -> PolicyChoice:
    parts = split_policy_file(policy.name)
    name = f"{Path(parts[0]).name}:{parts[1]}" if parts else policy.name
    return PolicyChoice(name, policy.options)


def _own_flow(flow: Flow) -> OwnFlow:
    keys = OwnFlow.model_fields.keys() - {"stream"}
    return OwnFlow(stream=0, **{key: getattr(flow, key) for key in keys})


def _pattern(flow: Flow, packets: PacketPlan | None, place: int) -> FlowPattern:
    size_nats = None if flow.broadcast else flow.size_nats
    if size_nats and packets and place in packets.flows:  # It is sent in whole bytes.
        size_nats = packets.scale.span(0, packets.flows[place].size_bytes or 0)[1] / UNITS_PER_NAT
    spell_slots = DEFAULT_SPELL_SLOTS if flow.arrivals == "on-off" else None
    return FlowPattern(
        start_slot=flow.start_slot or 0,
        end_slot=flow.end_slot,
        size_nats=size_nats,
        mean_on_slots=flow.mean_on_slots or spell_slots,
        mean_off_slots=flow.mean_off_slots or spell_slots,
    )
