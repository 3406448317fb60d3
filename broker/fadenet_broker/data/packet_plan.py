"""A run's flows of packets, and when their packets are born."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadenet_protocol.packets import ByteScale, Reach

_DRAWS_AT_ONCE = 256


class Birth(NamedTuple):
    at_slots: float
    size_bytes: int
    payload: bytes | None = None


BirthSource = Callable[[], Iterator[Birth | None]]
"""Births in the order of time. None says that no more are known in this frame."""


@dataclass(frozen=True)
class PacketFlow:
    births: BirthSource | None
    """None for an elastic flow, whose node makes packets of `packet_bytes`."""
    packet_bytes: int | None = None
    broadcast: Reach | None = None
    priority: int = 0
    deadline_s: float | None = None
    start_slot: int = 0
    end_slot: int | None = None
    size_bytes: int | None = None
    """Of a transfer. Its last packet may be short."""
    is_of_hosts: bool = False


Pair = tuple[str, str | None]
"""Source and destination. None stands for a broadcast."""


class Entered(NamedTuple):
    """What the hosts of a live run sent."""

    pairs: Sequence[Pair] = ()
    """In the order of their first packets."""
    rows: NDArray[np.int64] = np.empty((0, 4), np.int64)
    """For each packet, in the order of time: its slot, its pair's place, its bytes and priority."""

    def of_pair(self, place: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The slots and the sizes."""
        own = self.rows[self.rows[:, 1] == place]
        return own[:, 0], own[:, 2]

    def births(self, pair: Pair) -> Iterator[Birth]:
        return replayed(*self.of_pair(self.pairs.index(pair))) if pair in self.pairs else iter(())


@dataclass(frozen=True)
class HostRules:
    """For the packets of real programs. Their flows come after all others."""

    broadcast: Reach
    lifetime_s: float
    entered: Entered
    """Empty, unless a live run is repeated."""

    def flow(self, pair: Pair) -> PacketFlow:
        return PacketFlow(
            births=partial(self.entered.births, pair),
            broadcast=None if pair[1] else self.broadcast,
            deadline_s=self.lifetime_s,
            is_of_hosts=True,
        )


@dataclass(frozen=True)
class PacketPlan:
    header_bytes: int
    units_per_byte: float
    flows: dict[int, PacketFlow]
    """By their place among all flows."""
    hosts: HostRules | None = None

    @property
    def scale(self) -> ByteScale:
        return ByteScale(self.header_bytes, self.units_per_byte)


def replayed(at_slots: Iterable[float], sizes_bytes: Iterable[int]) -> Iterator[Birth]:
    return map(Birth, map(float, at_slots), map(int, sizes_bytes))


@dataclass(frozen=True)
class Arrivals:
    """Packets of one size, with a mean interval."""

    seed: int
    size_bytes: int
    start_slot: int
    interval_slots: float

    def evenly(self) -> Iterator[Birth]:
        phase = np.random.default_rng(self.seed).random()
        for number in itertools.count():
            yield Birth(self.start_slot + (phase + number) * self.interval_slots, self.size_bytes)

    def poisson(self) -> Iterator[Birth]:
        rng, at_slots = np.random.default_rng(self.seed), float(self.start_slot)
        while True:
            for gap in rng.exponential(self.interval_slots, _DRAWS_AT_ONCE).tolist():
                yield Birth(at_slots := at_slots + gap, self.size_bytes)

    def in_spells(self, on_slots: float, off_slots: float, end_slot: int) -> Iterator[Birth]:
        """Evenly while it is on. Spells have exponential lengths, and begin in a steady state."""
        rng, on_share = np.random.default_rng(self.seed), on_slots / (on_slots + off_slots)
        gap = self.interval_slots * on_share
        start, wait = float(self.start_slot), rng.random() * gap
        if rng.random() >= on_share:
            start += rng.exponential(off_slots)
        while start < end_slot:
            length = rng.exponential(on_slots)
            while wait < length:
                yield Birth(start + wait, self.size_bytes)
                wait += gap
            start, wait = start + length + rng.exponential(off_slots), wait - length
