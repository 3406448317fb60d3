"""For a sweep over the offered load: the load at which it leaves the capacity region."""

import functools
import logging
import math
import re
import statistics
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from fadenet.analysis.instants import changing_times_s, equal_parts
from fadenet.analysis.optima import instant_count, is_large, problem_key
from fadenet.scenario.loading import load_scenario
from fadenet.scenario.model import ArqSettings, Scenario
from fadenet.scenario.network import Network
from fadenet.sweep.axes import Axes, combinations, label_of, plain, widest_first
from fadenet.sweep.labels import cell_text
from fadenet.theory import capacity
from fadenet.theory.arrays import Floats
from fadenet.theory.problem.traffic import with_flows

CAPACITY_LIMIT = "capacity_limit"
MOST_PROBLEMS = 400
LARGE_PROBLEM_COST = 100
"""A large network takes minutes where a small one takes a second."""

_SEARCH_COST = 4
_TOLERANCE = 1e-3
_LOAD_KEY = re.compile(
    r"flows(?:\.|\[)(\*|\d+)\]?\.(rate_nats_per_slot|rate_bits_per_s|interval_s)"
)
_log = logging.getLogger("fadenet")


class _NoLimitError(Exception):
    pass


class _Problem(NamedTuple):
    network: Network
    """At the highest load, with only the flows that are on together."""
    at_s: float
    is_varied: tuple[bool, ...]

    @property
    def key(self) -> tuple[object, ...]:
        return self.is_varied, *problem_key(self.network, [self.at_s])

    @property
    def cost(self) -> int:
        if is_large(self.network):
            return LARGE_PROBLEM_COST
        return 1 if all(self.is_varied) else _SEARCH_COST


_Spells = dict[tuple[int, ...], list[tuple[tuple[object, ...], int]]]
"""For each set of flows that is on in a run: the keys of its problems, with their slots."""


def load_key(axes: Axes) -> str | None:
    """The first key that varies a rate of flows."""
    return next((key for key in axes if _LOAD_KEY.fullmatch(key) and len(axes[key]) > 1), None)


def capacity_limits(base: Scenario, axes: Axes, seeds: int) -> list[float | None]:
    """For each combination, in the load key's unit: that of the tightest set of flows that are on
    together, as a mean over instants and seeds."""
    if not (key := load_key(axes)):
        return []
    is_interval = key.endswith("interval_s")
    lowest, *_, highest = sorted(plain(axes[key]), key=lambda it: it or 0, reverse=is_interval)
    curves = [settings | {key: highest} for settings in combinations(axes)]
    problems: dict[tuple[object, ...], _Problem] = {}
    runs: dict[str, list[_Spells]] = {}
    try:
        for label, settings in {label_of(plain(it)): it for it in curves}.items():
            lightest = Network(load_scenario(base, widest_first(settings | {key: lowest})))
            runs[label] = [
                _spells(base, settings | {"seed": seed}, lightest, problems)
                for seed in range(base.seed, base.seed + seeds)
            ]
    except _NoLimitError as error:
        _log.warning("the capacity limit is not marked, since %s", error)
        return []
    bar = tqdm(problems.items(), "capacity limit", leave=False, delay=1.5, disable=None)
    growths = {known: _growth(problem) for known, problem in bar}

    def limit(label: str) -> float | None:
        growth = statistics.fmean(_tightest(spells, growths) for spells in runs[label])
        if is_interval:
            return highest / growth if growth else None
        return float(highest * growth)

    return [limit(label_of(plain(curve))) for curve in curves]


def limit_notice(axes: Axes, limits: Sequence[float | None]) -> list[str]:
    key = load_key(axes) or ""
    rounded = dict.fromkeys(float(f"{it:.3g}") for it in limits if it is not None)
    if key.endswith("interval_s"):
        where = "an interval of " + " or ".join(f"{1e3 * it:g} ms" for it in rounded)
    else:
        where = "a load of " + " or ".join(cell_text(key, it) for it in rounded)
    return [f"The capacity limit lies at {where}."] if rounded else []


def _spells(
    base: Scenario,
    settings: Mapping[str, Any],
    lightest: Network,
    problems: dict[tuple[object, ...], _Problem],
) -> _Spells:
    """Adds their problems to those known."""
    network = Network(load_scenario(base, widest_first(settings)))
    is_varied = (_rates(network) != _rates(lightest)).tolist()
    # The region with dropping would count what is dropped as carried.
    network.scenario = network.scenario.model_copy(update={"arq": ArqSettings()})
    spells: _Spells = {}
    for at_s, on, slots in _flows_on(network):
        absent = network.topology.absent(at_s)
        present = [it for it in on if not absent[network.index[network.flows[it].source]]]
        if any(is_varied[it] for it in present):
            together = with_flows(network, [network.flows[it] for it in present])
            problem = _Problem(together, at_s, tuple(is_varied[it] for it in present))
            problems.setdefault(known := problem.key, problem)
            spells.setdefault(on, []).append((known, slots))
        if sum(it.cost for it in problems.values()) > MOST_PROBLEMS:
            raise _NoLimitError(
                "the runs have too many different networks; fadenet.theory.capacity gives that "
                "of one"
            )
    if not spells:
        raise _NoLimitError(
            "no flow whose rate is varied is on in the measured slots, broadcasts aside"
        )
    return spells


def _flows_on(network: Network) -> Iterator[tuple[float, tuple[int, ...], int]]:
    """The parts of the measured slots: a trace time, the flows with a rate, and a length."""
    scenario = network.scenario
    spans = {}
    for number, (flow, rate) in enumerate(zip(network.flows, _rates(network), strict=True)):
        start, end = flow.start_slot or 0, flow.end_slot or scenario.slots
        if (flow.size_nats or math.inf) < rate * (min(end, scenario.slots) - start):
            raise _NoLimitError("a flow with a size ends at a time that depends on its rate")
        if rate and not flow.broadcast:
            spans[number] = start, end
    grid = equal_parts(scenario.first_measured_slot, scenario.slots, instant_count(network))
    for at_s, (first, last) in zip(changing_times_s(network, grid), pairwise(grid), strict=True):
        edges = {edge for span in spans.values() for edge in span if first < edge < last}
        for low, high in pairwise(sorted({first, last, *edges})):
            yield (
                at_s,
                tuple(it for it in spans if spans[it][0] <= low < spans[it][1]),
                high - low,
            )


def _tightest(spells: _Spells, growths: Mapping[tuple[object, ...], float]) -> float:
    return min(
        statistics.fmean([growths[known] for known, _ in parts], [slots for _, slots in parts])
        for parts in spells.values()
    )


def _rates(network: Network) -> Floats:
    return np.array([flow.rate_nats_per_slot or 0.0 for flow in network.flows])


def _growth(problem: _Problem) -> float:
    """By how much the varied rates can be multiplied, while the others keep theirs."""
    from scipy.optimize import brentq

    rates = _rates(problem.network)
    varied = rates * problem.is_varied

    def room(arrivals: Floats) -> float:
        return capacity(problem.network, arrivals, problem.at_s, certify=False).growth_factor

    @functools.cache
    def excess(growth: float) -> float:
        """Nearly linear, so the search needs few steps."""
        return 1 / max(room(rates - varied + growth * varied), _TOLERANCE) - 1

    alone = room(varied)
    if all(problem.is_varied) or not alone or excess(alone) <= _TOLERANCE:
        return alone
    return 0.0 if excess(0.0) >= 0 else float(brentq(excess, 0.0, alone, xtol=_TOLERANCE * alone))
