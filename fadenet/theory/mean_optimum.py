"""The mean of the optima at several instants, for a network whose gains or flows change.

    x̄_f = Σ_i a_i x*_f(i)

x*(i) is the optimum for the gains and the active flows of instant i, and a_i the share of the time
that it stands for. It is a reference and no bound: each instant is solved as if it lasted for ever,
whereas a policy may hold data back until its link is good, or let a moving node carry it.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from fadenet.scenario.network import Network
from fadenet.theory.arrays import Floats
from fadenet.theory.problem.medium import Medium
from fadenet.theory.problem.traffic import flow_name, flow_pairs, pairs_with_a_path, with_flows
from fadenet.theory.utility_optimum import OUT_OF_TIME, OverloadError, left_out, optimum


class Instant(NamedTuple):
    at_s: float
    active_flows: tuple[int, ...]
    share_of_time: float


@dataclass(frozen=True)
class MeanOptimum:
    goodputs_nats_per_slot: list[float]
    notes: tuple[str, ...]


def mean_optimum(
    network: Network,
    instants: Sequence[Instant],
    progress: bool,
    most_nats_per_slot: Sequence[float] | None = None,
) -> MeanOptimum:
    """Each flow's best-found optimal goodput, averaged over these instants, which come in order.

    A flow whose mean has reached its `most_nats_per_slot` is done, and leaves the air to the rest.
    """
    hidden = None if progress else True
    bar = tqdm(instants, "optimum", unit="instant", leave=False, delay=1.5, disable=hidden)
    left = np.array(most_nats_per_slot or [math.inf] * len(network.flows))
    parts = [list(_parts_of(network, instant, left)) for instant in bar]
    optima = [first for (_, first), *_ in parts]
    notes = left_out(network)
    if len({one.active_flows for part in parts for _, one in part}) > 1:
        notes.insert(
            0, "A flow counts while it is on, and a transfer up to its size, however long it took."
        )
    if len({instant.at_s for instant in instants}) > 1:
        notes.insert(
            0, "The gains change with time. A policy that waits for good links can pass this mean."
        )
    cut_off = Counter(number for one in optima for number in one.cut_off)
    for number, count in sorted(cut_off.items()):
        notes.append(
            f"{flow_name(number, network.flows[number])} has no path at {count} of the "
            f"{len(instants)} instants, which count as 0."
        )
    if overloaded := sum(one.overloaded for one in optima):
        notes.append(
            f"At {overloaded} of the {len(instants)} instants the inelastic flows do not fit: "
            "they count with as much as does, and the elastic flows as 0."
        )
    if any(one.out_of_time for one in optima):
        notes.append(OUT_OF_TIME)
    mean = np.sum([share * one.goodputs for part in parts for share, one in part], axis=0)
    return MeanOptimum(mean.tolist(), tuple(notes))


def _parts_of(
    network: Network, instant: Instant, left: Floats
) -> Iterator[tuple[float, "_OptimumAt"]]:
    """The instant's time, cut where a flow has had all that is `left` of it. That is used up."""
    time_left = instant.share_of_time
    while True:
        best = _OptimumAt(network, instant.at_s, tuple(n for n in instant.active_flows if left[n]))
        lasts = np.divide(left, best.goodputs, np.full_like(left, np.inf), where=best.goodputs > 0)
        share = min(time_left, float(lasts.min()))
        left[:] = np.where(lasts <= share, 0.0, left - share * best.goodputs)
        yield share, best
        if not (time_left := time_left - share):
            return


class _OptimumAt:
    """Inelastic flows that cannot be carried get what can."""

    def __init__(self, network: Network, at_s: float, active_flows: tuple[int, ...]) -> None:
        pairs = flow_pairs(network)
        self.active_flows = active_flows = tuple(n for n in active_flows if n in pairs)
        connected = pairs_with_a_path(Medium.of(network, at_s), pairs.values())
        self.cut_off = [number for number in active_flows if pairs[number] not in connected]
        self.overloaded = self.out_of_time = False
        self.goodputs: Floats = np.zeros(len(network.flows))
        if not (served := [n for n in active_flows if pairs[n] in connected]):
            return
        flows = [network.flows[number] for number in served]
        try:
            best = optimum(with_flows(network, flows), at_s, certify=False)
        except OverloadError as error:
            self.overloaded = True
            self.goodputs[served] = [error.factor * (f.rate_nats_per_slot or 0.0) for f in flows]
        else:
            self.out_of_time = OUT_OF_TIME in best.notes
            self.goodputs[served] = best.goodputs_nats_per_slot
