"""Chooses the optimum that a run is held against, or gives the reason why there is none."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fadenet.analysis.instants import instants_of, transfer_limits
from fadenet.runs.measures import drops_by_reason
from fadenet.runs.summary import Summary, write_summary
from fadenet.scenario.network import Network
from fadenet.theory import NoOptimumError, optimum, share_of_optimum
from fadenet.theory.mean_optimum import Instant, mean_optimum
from fadenet.theory.problem.traffic import timing_notes
from fadenet.theory.utility_optimum import OverloadError

# Up to this size the best-found optimum of one instant, without a proof, takes about a second.
QUICK_NODES = 10
QUICK_FLOWS = 12
INSTANTS = 16
INSTANTS_WHEN_LARGE = 8

_log = logging.getLogger("fadenet")


@dataclass(frozen=True)
class ReferenceOptimum:
    goodputs_nats_per_slot: list[float] | None
    why_none: str | None = None
    name: str = "optimum"
    """What the rates are, to follow "share of the"."""
    notes: tuple[str, ...] = ()
    share: float | None = None
    """The run's, by `share_of_optimum`."""
    warnings: tuple[str, ...] = ()
    """Of a load that lies outside the capacity region."""


class Optima:
    """Runs with the same gains, radios and flows share one computation."""

    def __init__(self, at_any_size: bool) -> None:
        self._at_any_size = at_any_size
        self._known: dict[tuple[object, ...], ReferenceOptimum] = {}

    def of(self, summary: Summary, network: Network) -> ReferenceOptimum:
        reference = _stored(summary) or self._computed(summary, network)
        optimal, flows = reference.goodputs_nats_per_slot, network.flows
        if optimal is None or not summary["slots"] or len(flows) != len(summary["flows"]):
            return reference
        # Packets are born one by one, so the measured slots need not have had their mean rate.
        optimal = [
            min(best, result.get("admitted_nats_per_slot", best))
            if flow.has_packets and not flow.is_elastic
            else best
            for best, flow, result in zip(optimal, flows, summary["flows"], strict=True)
        ]
        # Not the stored share: early versions ignored the flows' weights and α in it.
        goodputs = [max(flow["goodput_nats_per_slot"], 0.0) for flow in summary["flows"]]
        share = share_of_optimum(goodputs, optimal, flows)
        return replace(reference, goodputs_nats_per_slot=optimal, share=share)

    def _computed(self, summary: Summary, network: Network) -> ReferenceOptimum:
        if is_large(network) and not self._at_any_size:
            return ReferenceOptimum(
                None,
                f"with more than {QUICK_NODES} nodes or {QUICK_FLOWS} flows it can take minutes; "
                "“fadenet report --optimum” computes it",
            )
        instants = instants_of(summary, network, instant_count(network))
        limits = transfer_limits(summary, network)
        key = (*problem_key(network, [instant.at_s for instant in instants]), *instants, limits)
        if key not in self._known:
            try:
                self._known[key] = _best_found(network, instants, limits)
            except NoOptimumError as error:
                self._known[key] = ReferenceOptimum(None, str(error))
        return self._known[key]


def is_large(network: Network) -> bool:
    return len(network.ids) > QUICK_NODES or len(network.flows) > QUICK_FLOWS


def instant_count(network: Network) -> int:
    return INSTANTS_WHEN_LARGE if is_large(network) else INSTANTS


def problem_key(network: Network, times_s: Iterable[float]) -> tuple[object, ...]:
    """Equal for networks that pose the theory the same problem at these times."""
    scenario = network.scenario
    return (
        scenario.model_dump_json(include={"slot_s", "radio", "channel", "arq", "queues"}),
        *network.flows,
        scenario.signalling.channel,
        bool(scenario.faults),
        network.ids,
        np.array(network.power_limits_w()).tobytes(),
        *(network.gains(at_s).tobytes() for at_s in times_s),
    )


def _stored(summary: Summary) -> ReferenceOptimum | None:
    stored = summary.get("optimum") or {}
    rates = stored.get("goodput_nats_per_slot")
    if not rates or len(rates) != len(summary["flows"]):
        return None
    return ReferenceOptimum(
        [max(rate or 0.0, 0.0) for rate in rates],
        name=stored.get("name", "optimum"),
        notes=tuple(stored.get("notes", ())),
    )


def _best_found(
    network: Network, instants: list[Instant], limits: tuple[float, ...]
) -> ReferenceOptimum:
    kind = "half-duplex " if network.scenario.radio.duplex == "half" else ""
    if network.scenario.radio.max_links > 1:
        kind += "one-link "
    if len(instants) == 1 and len(instants[0].active_flows) == len(network.flows):
        try:
            best = optimum(network, instants[0].at_s, certify=False, progress=is_large(network))
        except OverloadError as error:
            return ReferenceOptimum(None, str(error), warnings=(_overload(network, error.factor),))
        if np.less_equal(best.goodputs_nats_per_slot, limits).all():
            notes = tuple(note for note in best.notes if note not in timing_notes(network))
            return ReferenceOptimum(best.goodputs_nats_per_slot, None, f"{kind}optimum", notes)
    mean = mean_optimum(network, instants, progress=True, most_nats_per_slot=limits)
    name = f"mean of the {kind}optima at {len(instants)} instants"
    name = name if len(instants) > 1 else f"{kind}optimum of the flows that are on"
    return ReferenceOptimum(mean.goodputs_nats_per_slot, None, name, mean.notes)


def _overload(network: Network, factor: float) -> str:
    offered = math.fsum(
        flow.rate_nats_per_slot or 0.0 for flow in network.flows if not flow.broadcast
    )
    unit = "nats a slot"
    if network.scenario.units.are_radio:
        offered, unit = offered * network.scenario.radio.bits_per_s_per_nat / 1e6, "Mbit/s"
    return (
        f"the offered load lies outside the capacity region: of {offered:.3g} {unit}, the "
        f"best schedules found carry {factor * offered:.3g}. Lower the flows' rates to under "
        f"{factor:.3g} times what they are"
    )


def add_share_of_optimum(summary: Summary, network: Network, at_any_size: bool) -> None:
    """Write the share into a finished run's summary. Only one who asked is told of its absence."""
    reference = Optima(at_any_size).of(summary, network)
    summary["warnings"] += reference.warnings
    if reference.warnings and not drops_by_reason(summary["flows"]):
        summary["settled"] = False  # What cannot be carried and is not dropped must pile up.
    if reference.goodputs_nats_per_slot is not None:
        summary["optimum"] = {
            "goodput_nats_per_slot": reference.goodputs_nats_per_slot,
            "share": reference.share,
            "name": reference.name,
            "notes": list(reference.notes),
        }
    elif at_any_size and not reference.warnings:
        _log.warning("no optimum to compare with: %s", reference.why_none)
    write_summary(Path(summary["folder"]), summary)
