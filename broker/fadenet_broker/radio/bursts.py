"""The signal and the interference that each slot of data meets."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadenet_broker.conditions import Conditions
from fadenet_broker.draws import Floats
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio import medium
from fadenet_broker.radio.fading import Fading
from fadenet_broker.radio.medium import Flags, Numbers


class Burst(NamedTuple):
    """A link that is on the air in some slots of a frame."""

    sender: int
    receiver: int
    power_w: float
    positions: Sequence[int]
    """In rising order."""


class Reception(NamedTuple):
    """Each has the shape (probes, slots up to the last that is used)."""

    signal_w: Floats
    interference_w: Floats
    """With the noise."""
    is_sent: Flags
    is_deaf: Flags
    """Where a half-duplex receiver itself radiates."""


def antennas_of(bursts: Sequence[Burst]) -> Numbers:
    """A burst leaves from its sender's first antenna that no earlier burst needs in its slots."""
    busy: defaultdict[int, list[set[int]]] = defaultdict(list)
    antennas = []
    for burst in bursts:
        own = busy[burst.sender]
        free = (at for at, slots in enumerate(own) if slots.isdisjoint(burst.positions))
        antennas.append(antenna := next(free, len(own)))
        if antenna == len(own):
            own.append(set())
        own[antenna].update(burst.positions)
    return np.array(antennas, dtype=np.intp)


class BurstRadio:
    def __init__(self, plan: RunPlan, fading: Fading) -> None:
        self._noise_w = plan.radio.noise_w
        self._half_duplex = plan.half_duplex
        self._fading = fading
        self._crosstalks = None
        if plan.max_links > 1:
            self._crosstalks = np.array([plan.crosstalks[node] for node in plan.ids])

    def carry(
        self,
        conditions: Conditions,
        slot: int,
        bursts: Sequence[Burst],
        probes: Sequence[tuple[int, int]] | None = None,
    ) -> Reception:
        """A probe is a burst's number and a listener. By default, each burst and its receiver."""
        count, slots = len(bursts), max([burst.positions[-1] for burst in bursts]) + 1
        power_w = np.zeros((count, slots))
        for row, burst in enumerate(bursts):
            power_w[row, _as_index(burst.positions)] = burst.power_w
        senders = [burst.sender for burst in bursts]
        origins, power_w = medium.with_jammers(conditions, senders, power_w, slots)
        if probes is None:
            probes = [(row, burst.receiver) for row, burst in enumerate(bursts)]
        wanted_rows, receivers = np.array(probes, np.intp).reshape(-1, 2).T.copy()
        antennas = None
        if self._crosstalks is not None:
            antennas = np.zeros_like(origins)
            antennas[:count] = antennas_of(bursts)
        powers_w = np.empty((2, len(probes), slots))
        for part in medium.in_chunks(len(probes), power_w.size):
            listeners, wanted = receivers[part], wanted_rows[part]
            terms_w = self._fading.over_slots((origins, listeners[:, None]), slot, slots, antennas)
            medium.attenuate_all(terms_w, origins, power_w, conditions.gains, listeners)
            if self._crosstalks is not None:
                is_sibling = origins[:count] == origins[wanted, None]
                is_sibling &= np.arange(count) != wanted[:, None]
                leaks = np.where(is_sibling, self._crosstalks[listeners, None], 1.0)
                terms_w[:, :count] *= leaks[..., None]
            powers_w[:, part] = medium.separate_all(terms_w, wanted, self._noise_w)
        is_deaf = medium.where_radiating(origins, power_w, receivers) & self._half_duplex
        return Reception(powers_w[0], powers_w[1], power_w[wanted_rows] > 0.0, is_deaf)


def _as_index(positions: Sequence[int]) -> slice | list[int]:
    first, last = positions[0], positions[-1]
    return slice(first, last + 1) if last - first < len(positions) else list(positions)
