"""Runs a network in ns-3, and says what of its scenario had no place there."""

from fadenet.errors import InputError
from fadenet.progress import progress_bar
from fadenet.scenario.network import Network
from fadenet.scenario.planning import make_plan
from fadenet.version import __version__
from fadenet.wifi.measures import WifiMeasures
from fadenet.wifi.program import compiled_program, require_ns3
from fadenet.wifi.result import FORMAT, WifiResult
from fadenet.wifi.settings import MINSTREL, STANDARD, WifiSettings
from fadenet.wifi.simulation import WINDOW_PACKETS, simulate
from fadenet.wifi.traffic import FLUID_PACKET_BYTES, births_of, in_packets, offers_of


def run_wifi(network: Network, settings: WifiSettings, progress: bool = False) -> WifiResult:
    if not network.flows:
        raise InputError("there are no flows: add [[flows]], or give --flow SRC DST")
    ns3, packed = require_ns3(), in_packets(network)
    program, plan = compiled_program(ns3), make_plan(packed)
    offers, births = offers_of(packed, plan), births_of(packed, plan)
    with progress_bar(plan.slots, progress) as on_slot:
        outcome = simulate(program, packed, settings, offers, births, on_slot)
    measures = WifiMeasures(packed, plan, outcome)
    return {
        "kind": "wifi",
        "format": FORMAT,
        "versions": {"fadenet": __version__, "ns-3": ns3.version},
        "status": "complete",
        "policy": settings.label,
        "routing": settings.routing,
        "rate": settings.rate,
        "broadcast_rate": settings.broadcast_mbits,
        "seed": plan.seed,
        "slots": plan.slots,
        "slot_s": plan.slot_s,
        "measured_from_slot": plan.warmup_slots,
        "flows": measures.flows(),
        "classes": measures.classes(),
        "not_carried_over": not_carried_over(network, settings),
    }


def not_carried_over(network: Network, settings: WifiSettings) -> list[str]:
    """Each begins with the keys that it is about."""
    scenario, radio, flows = network.scenario, network.scenario.radio, network.flows
    elastic = [flow for flow in flows if flow.is_elastic]
    differences = [
        (
            radio.modes != STANDARD or radio.bandwidth_hz != 20e6,
            f"radio.modes, radio.rates_nats, radio.bandwidth_hz: the rates are those of {STANDARD} "
            "on 20 MHz, at the scenario's SNRs",
        ),
        (radio.duplex == "full", "radio.duplex: Wi-Fi is half duplex"),
        (radio.max_links > 1, "radio.max_links: a node has one link at a time"),
        (scenario.faults, "faults: there are none"),
        (
            scenario.own_policies or scenario.node_commands,
            "a node's own policy or command: all nodes run Wi-Fi",
        ),
        (scenario.programs, "programs: none is started"),
        (scenario.queues.limit_nats, "queues.limit_nats: the queues are ns-3's"),
        (scenario.arq.keep_probability < 1, "arq.keep_probability: lost frames are sent again"),
        (
            scenario.arq.max_attempts and settings.rate == MINSTREL,
            "arq.max_attempts: Minstrel has its own limits; give a fixed rate",
        ),
        (
            not all(flow.has_packets for flow in flows),
            f"flows without packet_bytes: they are sent in packets of {FLUID_PACKET_BYTES:,} bytes",
        ),
        (any(flow.priority for flow in flows), "flows' priority: all packets are alike"),
        (
            elastic,
            f"elastic flows' weight and alpha: each keeps {WINDOW_PACKETS} packets on their way",
        ),
    ]
    return [text for applies, text in differences if applies]
