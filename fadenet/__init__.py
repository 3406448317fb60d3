"""Emulate a fading ad hoc network in which each node knows only what it can hear.

Names are imported on first use, so that a node whose policy imports fadenet stays small.
"""

import importlib
from typing import TYPE_CHECKING

from fadenet.errors import FadenetError, InputError
from fadenet.version import __version__

if TYPE_CHECKING:
    from fadenet.analysis.checks.verdict import Check, Verdict
    from fadenet.analysis.run import Run, open_run
    from fadenet.api import parallel_env, run, run_sweep, write_report
    from fadenet.scenario.loading import load_scenario
    from fadenet.scenario.model import Scenario
    from fadenet.sweep.results import Sweep, open_sweep
    from fadenet_agents.learned import LearnedPolicy
    from fadenet_agents.parts import Routing, Scheduling
    from fadenet_agents.policies.baselines import Aloha, FullPower
    from fadenet_agents.policies.csma import Csma, CsmaScheduler
    from fadenet_agents.policies.flashlinq import FlashLinQ, FlashLinQScheduler
    from fadenet_agents.policies.greedy import Greedy, GreedyScheduler
    from fadenet_agents.policies.paper import Paper
    from fadenet_agents.policies.pricing import Pricing
    from fadenet_agents.policies.pricing.routing import Tolls
    from fadenet_agents.policies.pricing.scheduler import PricingScheduler
    from fadenet_agents.policies.tdma import Tdma, TdmaScheduler
    from fadenet_agents.policy import MultiLinkNegotiation, Negotiation, Policy
    from fadenet_agents.toolkit.back_off import back_off, standing
    from fadenet_agents.toolkit.biased_backpressure import BiasedBackpressure
    from fadenet_agents.toolkit.conflicts import ConflictGraph
    from fadenet_agents.toolkit.distances import air_time, distances, distances_from
    from fadenet_agents.toolkit.etx import Etx
    from fadenet_agents.toolkit.frames import HandshakeScheduler, handshake_layout, own_mini_slot
    from fadenet_agents.toolkit.handshake import Handshake
    from fadenet_agents.toolkit.link_quality import LinkQuality
    from fadenet_agents.toolkit.rates import best_rate, candidates
    from fadenet_agents.toolkit.steps import Steps
    from fadenet_agents.toolkit.supply import Supply
    from fadenet_agents.view import Heard, Link, NodeView, Round, Sense, Tone, Transmission
    from fadenet_protocol.layout import ControlTurn, FrameLayout, RoundLayout, Timing
else:
    _HOMES = {
        "Check": "fadenet.analysis.checks.verdict",
        "Verdict": "fadenet.analysis.checks.verdict",
        "run": "fadenet.api",
        "parallel_env": "fadenet.api",
        "run_sweep": "fadenet.api",
        "write_report": "fadenet.api",
        "Sweep": "fadenet.sweep.results",
        "open_sweep": "fadenet.sweep.results",
        "Run": "fadenet.analysis.run",
        "open_run": "fadenet.analysis.run",
        "load_scenario": "fadenet.scenario.loading",
        "Scenario": "fadenet.scenario.model",
        "Policy": "fadenet_agents.policy",
        "LearnedPolicy": "fadenet_agents.learned",
        "Heard": "fadenet_agents.view",
        "Link": "fadenet_agents.view",
        "NodeView": "fadenet_agents.view",
        "Round": "fadenet_agents.view",
        "Sense": "fadenet_agents.view",
        "Tone": "fadenet_agents.view",
        "Transmission": "fadenet_agents.view",
        "ControlTurn": "fadenet_protocol.layout",
        "FrameLayout": "fadenet_protocol.layout",
        "RoundLayout": "fadenet_protocol.layout",
        "Timing": "fadenet_protocol.layout",
        "Aloha": "fadenet_agents.policies.baselines",
        "FullPower": "fadenet_agents.policies.baselines",
        "Paper": "fadenet_agents.policies.paper",
        "Pricing": "fadenet_agents.policies.pricing",
        "Greedy": "fadenet_agents.policies.greedy",
        "GreedyScheduler": "fadenet_agents.policies.greedy",
        "Csma": "fadenet_agents.policies.csma",
        "CsmaScheduler": "fadenet_agents.policies.csma",
        "FlashLinQ": "fadenet_agents.policies.flashlinq",
        "FlashLinQScheduler": "fadenet_agents.policies.flashlinq",
        "Negotiation": "fadenet_agents.policy",
        "back_off": "fadenet_agents.toolkit.back_off",
        "standing": "fadenet_agents.toolkit.back_off",
        "BiasedBackpressure": "fadenet_agents.toolkit.biased_backpressure",
        "ConflictGraph": "fadenet_agents.toolkit.conflicts",
        "air_time": "fadenet_agents.toolkit.distances",
        "distances": "fadenet_agents.toolkit.distances",
        "distances_from": "fadenet_agents.toolkit.distances",
        "HandshakeScheduler": "fadenet_agents.toolkit.frames",
        "handshake_layout": "fadenet_agents.toolkit.frames",
        "own_mini_slot": "fadenet_agents.toolkit.frames",
        "Handshake": "fadenet_agents.toolkit.handshake",
        "best_rate": "fadenet_agents.toolkit.rates",
        "candidates": "fadenet_agents.toolkit.rates",
        "Routing": "fadenet_agents.parts",
        "Scheduling": "fadenet_agents.parts",
        "Tolls": "fadenet_agents.policies.pricing.routing",
        "PricingScheduler": "fadenet_agents.policies.pricing.scheduler",
        "Steps": "fadenet_agents.toolkit.steps",
        "LinkQuality": "fadenet_agents.toolkit.link_quality",
        "Tdma": "fadenet_agents.policies.tdma",
        "TdmaScheduler": "fadenet_agents.policies.tdma",
        "Etx": "fadenet_agents.toolkit.etx",
        "MultiLinkNegotiation": "fadenet_agents.policy",
        "Supply": "fadenet_agents.toolkit.supply",
    }

    def __getattr__(name: str) -> object:
        if name == "theory":
            return importlib.import_module("fadenet.theory")
        if name not in _HOMES:
            raise AttributeError(f"module 'fadenet' has no attribute {name!r}")
        globals()[name] = value = getattr(importlib.import_module(_HOMES[name]), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "theory"]


__all__ = [
    "Aloha",
    "BiasedBackpressure",
    "Check",
    "ConflictGraph",
    "ControlTurn",
    "Csma",
    "CsmaScheduler",
    "Etx",
    "FadenetError",
    "FlashLinQ",
    "FlashLinQScheduler",
    "FrameLayout",
    "FullPower",
    "Greedy",
    "GreedyScheduler",
    "Handshake",
    "HandshakeScheduler",
    "Heard",
    "InputError",
    "LearnedPolicy",
    "Link",
    "LinkQuality",
    "MultiLinkNegotiation",
    "Negotiation",
    "NodeView",
    "Paper",
    "Policy",
    "Pricing",
    "PricingScheduler",
    "Round",
    "RoundLayout",
    "Routing",
    "Run",
    "Scenario",
    "Scheduling",
    "Sense",
    "Steps",
    "Supply",
    "Sweep",
    "Tdma",
    "TdmaScheduler",
    "Timing",
    "Tolls",
    "Tone",
    "Transmission",
    "Verdict",
    "__version__",
    "air_time",
    "back_off",
    "best_rate",
    "candidates",
    "distances",
    "distances_from",
    "handshake_layout",
    "load_scenario",
    "open_run",
    "open_sweep",
    "own_mini_slot",
    "parallel_env",
    "run",
    "run_sweep",
    "standing",
    "write_report",
]
