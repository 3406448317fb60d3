"""Whether given arrival rates lie inside the capacity region, and how far they could grow.

A schedule gives each link a goodput μ q. The region holds the flow rates x that can be routed over
the link goodputs of some time sharing of schedules: exactly those for which queues can be kept
stable (Giovanidis and Stańczak, arXiv 0908.2542, section III). For arrivals a, the problem is

    maximise g, with g a in the region.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fadenet.errors import InputError
from fadenet.scenario.network import Network
from fadenet.theory.arrays import Floats, not_negative
from fadenet.theory.bound.certificate import prove_limit
from fadenet.theory.problem.medium import Medium, NetworkSource, as_network, instant_s
from fadenet.theory.problem.traffic import (
    flow_name,
    flow_pairs,
    instant_notes,
    left_out_of_the_theory,
    pairs_with_a_path,
    payload_shares,
)
from fadenet.theory.search.column_generation import SEARCH_SHARE_OF_TIME, ColumnGeneration
from fadenet.theory.search.master import Master
from fadenet.theory.search.objectives import Growth
from fadenet.theory.search.plan import TimeShare, time_shares_of
from fadenet.theory.search.time_limit import time_limit


@dataclass(frozen=True)
class Capacity:
    """Where the ray through some arrival rates leaves the capacity region."""

    growth_factor: float
    """The arrivals times this can be carried, by `time_shares`. Infinite if all are 0."""
    growth_upper_bound: float
    """The arrivals times more than this cannot. Infinite without a proof."""
    time_shares: tuple[TimeShare, ...]
    notes: tuple[str, ...]
    duplex: Literal["full", "half"] = "full"
    """The scenario's `radio.duplex`. With "half", no receiver of a schedule sends."""

    @property
    def inside(self) -> bool:
        return self.growth_factor >= 1

    @property
    def certified(self) -> bool:
        """Whether `inside` is proven. If not, no way to carry the arrivals was found."""
        return self.inside or self.growth_upper_bound < 1


def capacity(
    source: NetworkSource = None,
    arrivals_nats_per_slot: ArrayLike | None = None,
    at_s: float | None = None,
    *,
    certify: bool = True,
    time_limit_s: float | None = None,
    progress: bool = False,
) -> Capacity:
    """Compare arrival rates, one for each flow of the scenario, with the capacity region.

    The rates default to the flows' `rate_nats_per_slot`, with 0 for elastic flows. With
    `arq.keep_probability` below 1 the region is the paper's region with dropping. The other
    arguments are those of `optimum`.
    """
    network = as_network(source)
    keep = network.scenario.arq.keep_probability
    medium = Medium.of(network, at_s, keep)
    pairs = flow_pairs(network)
    arrivals = _arrivals(network, arrivals_nats_per_slot) / payload_shares(network)
    notes = instant_notes(network, instant_s(network, at_s)) + left_out_of_the_theory(network)
    if keep < 1:
        notes.append("Dropped data counts as served: this region keeps queues stable, no more.")
    duplex = network.scenario.radio.duplex
    result = Capacity(math.inf, math.inf, (), tuple(notes), duplex)
    loaded = [number for number in pairs if arrivals[number]]
    if not loaded:
        return result
    connected = pairs_with_a_path(medium, pairs.values())
    if cut_off := [number for number in loaded if pairs[number] not in connected]:
        notes += [f"{flow_name(n, network.flows[n])} has no path." for n in cut_off]
        return Capacity(0.0, 0.0, (), tuple(notes), duplex)
    with time_limit(medium.node_count, time_limit_s, progress) as clock:
        master = Master(medium, [pairs[number] for number in loaded])
        growth = Growth(master, np.arange(len(loaded)), arrivals[loaded])
        search = ColumnGeneration(master, growth, clock)
        bound = math.inf
        if certify and medium.sampled_fading is None:
            search.improve(SEARCH_SHARE_OF_TIME)
            limit = prove_limit(search)
            bound = limit.budget / float(limit.prices @ arrivals[loaded])
        else:
            search.improve(1.0)
    return replace(
        result,
        growth_factor=growth.factor,
        growth_upper_bound=max(bound, growth.factor),
        time_shares=time_shares_of(master, network),
    )


def _arrivals(network: Network, given: ArrayLike | None) -> Floats:
    flows = network.flows
    if given is None:
        if all(flow.rate_nats_per_slot is None for flow in flows):
            raise InputError("no flow has a rate_nats_per_slot: give arrivals_nats_per_slot")
        return np.array([flow.rate_nats_per_slot or 0.0 for flow in flows])
    arrivals = not_negative("arrivals_nats_per_slot", given)
    if arrivals.shape != (len(flows),):
        raise InputError(f"arrivals_nats_per_slot needs {len(flows)} rates, one for each flow")
    return arrivals
