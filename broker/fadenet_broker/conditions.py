"""The state of the world in any slot: mean gains, neighbours, jammers and nodes that are down."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from fadenet_broker.draws import Floats
from fadenet_broker.faults.settings import Jam, Outage, Partition
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.propagation import MeanGains, range_matrix


@dataclass(frozen=True, eq=False)
class Conditions:
    """They hold for a whole frame. Arrays are indexed [sender, receiver] in id order."""

    gains: Floats
    neighbours: NDArray[np.bool_]
    in_range: NDArray[np.bool_]
    """Whom a message can reach: neighbours, and on the air also one way only."""
    jamming_w: dict[int, float]
    crashed: frozenset[str]
    paused: frozenset[str]
    absent: frozenset[str] = frozenset()
    """Not in the trace at this time."""


class Timeline:
    def __init__(self, plan: RunPlan) -> None:
        self._plan = plan
        self.index = plan.index
        self._mean_gains = MeanGains(plan.terrain, plan.channel, plan.seed)
        edges = {edge for fault in plan.faults for edge in (fault.start_slot, fault.end_slot)}
        self._edges = sorted({edge for edge in edges if edge} | {plan.warmup_slots, plan.slots})
        self._cached: tuple[Floats, int, Conditions] | None = None

    def frame_length(self, slot: int) -> int:
        """Frames lie on a fixed grid, and are cut where a fault or the warm-up begins or ends."""
        next_on_grid = (slot // self._plan.frame_slots + 1) * self._plan.frame_slots
        return min(next_on_grid, self._edges[bisect_right(self._edges, slot)]) - slot

    def at(self, slot: int) -> Conditions:
        """The same object for as long as nothing changes."""
        mean_gains = self._mean_gains.at(self._plan.start_s + slot * self._plan.slot_s)
        stretch = bisect_right(self._edges, slot)
        cached = self._cached
        if cached is None or cached[0] is not mean_gains or cached[1] != stretch:
            cached = self._cached = mean_gains, stretch, self._conditions(mean_gains, slot)
        return cached[2]

    def restarts(self, node: str, slot: int) -> bool:
        """Whether a node that is crashed in this slot comes back before the run ends."""
        later = (edge for edge in self._edges if slot < edge < self._plan.slots)
        return any(node not in self._down(edge, "crash") for edge in later)

    def _conditions(self, gains: Floats, slot: int) -> Conditions:
        noise_w, full_w = self._plan.radio.noise_w, self._plan.max_powers_w
        jamming_w: dict[int, float] = {}
        for fault in self._plan.faults:
            if isinstance(fault, Partition) and fault.covers(slot):
                inside = np.isin(self._plan.ids, fault.side)
                gains = gains * (inside[:, None] == inside[None, :])
            elif isinstance(fault, Jam) and fault.covers(slot):
                dbm, jammer = fault.power_dbm, self.index[fault.node]
                power_w = float(full_w[jammer]) if dbm is None else 10.0 ** (dbm / 10.0 - 3.0)
                jamming_w[jammer] = jamming_w.get(jammer, 0.0) + power_w
        one_way = range_matrix(gains, full_w, noise_w, self._plan.neighbour_snr_db)
        neighbours = one_way & one_way.T
        in_range = one_way if self._plan.on_air else neighbours
        crashed, paused = self._down(slot, "crash"), self._down(slot, "pause")
        is_absent = self._plan.terrain.absent(self._plan.start_s + slot * self._plan.slot_s)
        absent = frozenset(compress(self._plan.ids, is_absent.tolist()))
        gains = np.require(gains, np.float64, ["C", "W"])  # As kernels take it.
        return Conditions(gains, neighbours, in_range, jamming_w, crashed, paused, absent)

    def _down(self, slot: int, kind: str) -> frozenset[str]:
        outages = (fault for fault in self._plan.faults if isinstance(fault, Outage))
        return frozenset(
            fault.node for fault in outages if fault.kind == kind and fault.covers(slot)
        )
