"""The flow rates that maximise the sum of utilities over the capacity region.

    maximise Σ_f U_f(x_f) over the elastic flows f, with all rates x in the region

U_f is flow f's α-fair utility, and inelastic flows keep their rates. `capacity_region` defines the
region. This is the network utility problem of Giovanidis and Stańczak (arXiv 0908.2542), section V.
`search` solves it by column generation, and `bound` says how much that may have missed.
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from fadenet.scenario.network import Network
from fadenet.theory.arrays import Floats
from fadenet.theory.bound.certificate import AIMED_GAP, CERTIFIED_GAP, prove_limit
from fadenet.theory.problem.medium import (
    Medium,
    NetworkSource,
    NoOptimumError,
    as_network,
    instant_s,
)
from fadenet.theory.problem.traffic import (
    flow_name,
    flow_pairs,
    instant_notes,
    left_out_of_the_theory,
    pairs_with_a_path,
    payload_shares,
    timing_notes,
)
from fadenet.theory.problem.utilities import Utilities
from fadenet.theory.search.column_generation import SEARCH_SHARE_OF_TIME, ColumnGeneration
from fadenet.theory.search.master import Master
from fadenet.theory.search.objectives import Growth, UtilitySum
from fadenet.theory.search.plan import Route, TimeShare, routes_of, time_shares_of
from fadenet.theory.search.time_limit import TimeLimit, time_limit

ROOM_FOR_ELASTIC_FLOWS = 1.001
OUT_OF_TIME = "The search was still finding better schedules when its time ran out."


class OverloadError(NoOptimumError):
    """The inelastic flows do not fit."""

    factor = 0.0
    """The share of their rates that does."""


@dataclass(frozen=True)
class OptimalFlow:
    source: str
    destination: str
    goodput_nats_per_slot: float
    routes: tuple[Route, ...]
    goodput_bits_per_s: float = 0.0
    name: str | None = None
    broadcast: str | None = None


@dataclass(frozen=True)
class Optimum:
    """The best flow rates found, a way to reach them, and how much better any could be."""

    flows: tuple[OptimalFlow, ...]
    """In the order of a run's summary. Of packets, only the payload counts; a broadcast has 0."""
    utility: float | None
    """Σ U over the elastic flows that have a path; None if there are none, or it overflows."""
    utility_upper_bound: float | None
    """No flow rates have a higher utility. None without a proof, which needs Rayleigh fading."""
    gap: float | None
    """The bound is the utility of all elastic rates multiplied by 1 + gap."""
    certified: bool
    """Whether the gap is at most 1%. If not, the rates are only the best found."""
    time_shares: tuple[TimeShare, ...]
    at_s: float
    notes: tuple[str, ...]
    """What a reader should know before trusting the numbers."""
    duplex: Literal["full", "half"] = "full"
    """The scenario's `radio.duplex`. With "half", no receiver of a schedule sends."""

    @property
    def goodputs_nats_per_slot(self) -> list[float]:
        return [flow.goodput_nats_per_slot for flow in self.flows]

    def as_json(self) -> dict[str, Any]:
        """Plain dicts, lists and finite numbers: what `fadenet optimum --json` prints."""
        plain: dict[str, Any] = _with_lists(asdict(self))
        return plain


def optimum(
    source: NetworkSource = None,
    at_s: float | None = None,
    *,
    certify: bool = True,
    time_limit_s: float | None = None,
    progress: bool = False,
) -> Optimum:
    """The utility-optimal flow rates of a scenario, for the gains at trace time `at_s`.

    `source` is whatever `load_scenario` takes, or a `Network`. `certify=False` skips the upper
    bound, which takes most of the time on small networks. The time limit defaults to 7 s up to
    8 nodes and grows to 240 s. `progress` draws a bar on standard error.

    Raises `NoOptimumError` if there are no flows, or the inelastic flows do not fit.
    """
    network = as_network(source)
    medium, time_s = Medium.of(network, at_s), instant_s(network, at_s)
    served, notes = _served_flows(network, medium, time_s)
    notes += instant_notes(network, time_s) + timing_notes(network) + left_out(network)
    certify = certify and medium.sampled_fading is None
    flows = [network.flows[number] for number in served]
    optimal = [
        OptimalFlow(f.source, f.destination, 0.0, (), 0.0, f.name, f.broadcast)
        for f in network.flows
    ]
    radio = network.scenario.radio
    result = Optimum(tuple(optimal), None, None, 0.0, True, (), time_s, tuple(notes), radio.duplex)
    if not served:
        return result

    shares = payload_shares(network)[list(served)]
    fixed = np.array([flow.rate_nats_per_slot or 0.0 for flow in flows])
    carried = fixed / shares  # The search and the bound count headers too.
    with time_limit(medium.node_count, time_limit_s, progress) as clock:
        master = Master(medium, list(served.values()))
        if carried.any():
            _carry_fixed_rates(master, carried, clock)
        if not carried.all():
            utilities = Utilities.of([flow for flow in flows if flow.rate_nats_per_slot is None])
            result = _maximise(result, master, utilities, carried, shares, clock, certify)
    routes = routes_of(master, carried, shares, network)
    goodputs = np.where(fixed > 0, fixed, carried * shares)
    for number, goodput, paths in zip(served, goodputs.tolist(), routes, strict=True):
        optimal[number] = replace(
            optimal[number],
            goodput_nats_per_slot=goodput,
            goodput_bits_per_s=goodput * radio.bits_per_s_per_nat,
            routes=paths,
        )
    return replace(result, flows=tuple(optimal), time_shares=time_shares_of(master, network))


def left_out(network: Network) -> list[str]:
    """A note on each part of the scenario that its optimum does not allow for."""
    notes = left_out_of_the_theory(network)
    arq, queues = network.scenario.arq, network.scenario.queues
    if arq.keep_probability < 1 or arq.max_attempts or queues.limit_nats:
        notes.append("Dropping is left out: it delivers nothing more, so this is a ceiling for it.")
    return notes


def _served_flows(
    network: Network, medium: Medium, at_s: float
) -> tuple[dict[int, tuple[int, int]], list[str]]:
    """The ends of each flow that has a path and wants to send, and a note on each without one."""
    pairs = flow_pairs(network)
    connected = pairs_with_a_path(medium, pairs.values())
    served, notes, absent = {}, [], network.topology.absent(at_s)
    for number, pair in pairs.items():
        flow = network.flows[number]
        if pair in connected and flow.rate_nats_per_slot != 0:
            served[number] = pair
        elif absent[pair[0]]:
            notes.append(f"{flow_name(number, flow)} offers nothing while its source is absent.")
        elif flow.rate_nats_per_slot:
            raise NoOptimumError(f"{flow_name(number, flow)} has a fixed rate, but no path")
        elif pair not in connected:
            notes.append(
                f"{flow_name(number, flow)} has no path that works, so the utility omits it."
            )
    return served, notes


def _maximise(
    result: Optimum,
    master: Master,
    of_payload: Utilities,
    goodputs: Floats,
    payload_shares: Floats,
    clock: TimeLimit,
    certify: bool,
) -> Optimum:
    """Fill in the elastic flows, which are the zeros of `goodputs`, and add the verdict."""
    elastic = np.flatnonzero(goodputs == 0)
    shares = payload_shares[elastic]
    utilities = of_payload.of_gross_rates(shares)
    objective = UtilitySum(master, elastic, utilities)
    search = ColumnGeneration(master, objective, clock)
    if not search.improve(until_used=SEARCH_SHARE_OF_TIME if certify else 1.0):
        result = replace(result, notes=(*result.notes, OUT_OF_TIME))
    bound = gap = None
    if certify:
        # The proof's slack falls on the elastic flows alone, so it shrinks with their share.
        elastic_share = 1 - float(master.flow_prices @ goodputs) / master.time_price
        limit = prove_limit(search, AIMED_GAP * max(elastic_share, 0.1))
        budget = limit.budget - float(limit.prices @ goodputs)
        caps = master.medium.lone_goodputs[master.sources[elastic]].max(axis=1)
        best = utilities.best_affordable(limit.prices[elastic], budget, caps)
        factor = utilities.equivalent_factor(np.maximum(objective.rates, 1e-300), best)
        gap = max(factor - 1, 0.0)
        bound = _finite(max(of_payload.total(shares * it) for it in (best, objective.rates)))
    goodputs[elastic] = objective.rates
    return replace(
        result,
        utility=_finite(of_payload.total(shares * objective.rates)),
        utility_upper_bound=bound,
        gap=gap,
        certified=gap is not None and gap <= CERTIFIED_GAP,
    )


def _carry_fixed_rates(master: Master, rates: Floats, clock: TimeLimit) -> None:
    """Find schedules that carry the flows whose rate is not 0, and make them a constraint."""
    growth = Growth(master, np.flatnonzero(rates), rates[rates > 0])
    search = ColumnGeneration(master, growth, clock)
    search.improve(SEARCH_SHARE_OF_TIME, enough=lambda: growth.factor > ROOM_FOR_ELASTIC_FLOWS)
    if growth.factor < 1 + (-1e-6 if rates.all() else 1e-6):
        error = OverloadError(
            "the inelastic flows leave no optimum: the best schedules "
            f"found carry only {growth.factor:.4g} times their rates"
        )
        error.factor = growth.factor
        raise error
    growth.require()


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _with_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_lists(item) for key, item in value.items()}
    return [_with_lists(item) for item in value] if isinstance(value, tuple) else value
