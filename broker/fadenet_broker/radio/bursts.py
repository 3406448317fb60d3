"""The signal and the interference that each slot of data meets."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fadenet_broker.conditions import Conditions
from fadenet_broker.draws import Floats
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.fading import Fading
from fadenet_broker.radio.medium import Emissions, Flags, Medium, Numbers, in_chunks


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
        senders = np.array([burst.sender for burst in bursts])[:, None]
        receivers = np.array([burst.receiver for burst in bursts])
        power_w = np.zeros((count, 1, slots))
        for row, burst in enumerate(bursts):
            power_w[row, 0, _as_index(burst.positions)] = burst.power_w
        emissions, rows = Emissions(senders, power_w), np.arange(count)
        wanted_rows = rows
        if probes is not None:
            wanted_rows, receivers = np.array(probes, np.intp).reshape(-1, 2).T
        fades = partial(self._fading.over_slots, first_slot=slot, slots=slots)
        medium = from_antennas = Medium(conditions, self._noise_w, fades)
        if self._crosstalks is not None:
            own_fades = partial(fades, antennas=antennas_of(bursts)[:, None])
            from_antennas = medium._replace(fades=own_fades)
        signal_w, interference_w = np.empty((2, len(receivers), slots))
        is_deaf = np.zeros((len(receivers), slots), np.bool_)
        for part in in_chunks(len(receivers), count * slots):
            listeners, wanted = receivers[part], wanted_rows[part]
            arriving_w = from_antennas.arriving_w(emissions, listeners)
            if self._crosstalks is not None:
                is_sibling = (senders == senders[wanted].T) & (rows[:, None] != wanted)
                arriving_w *= np.where(is_sibling, self._crosstalks[listeners], 1.0)[..., None]
            signal_w[part], interference_w[part] = medium.separate(arriving_w, wanted, listeners)
            if self._half_duplex:
                is_deaf[part] = medium.is_radiating(emissions, listeners)
        return Reception(signal_w, interference_w, power_w[wanted_rows, 0] > 0.0, is_deaf)


def _as_index(positions: Sequence[int]) -> slice | list[int]:
    first, last = positions[0], positions[-1]
    return slice(first, last + 1) if last - first < len(positions) else list(positions)
