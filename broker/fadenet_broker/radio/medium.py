"""What reaches an antenna: the one sum of interference behind data, control packets and tones.

Nodes are numbered in the order of the ids. A *probe* is one listener's try at one signal, and a
*cell* is a slot or a sub-band. Arrays broadcast to the shape (emissions, probes, cells).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadenet_broker.conditions import Conditions
from fadenet_broker.draws import Floats
from fadenet_broker.radio.fading import Pairs

Numbers = NDArray[np.intp]
Flags = NDArray[np.bool_]
Fades = Callable[[Pairs], Floats]
"""The fades of each (origin, listener) in each cell, along a new last axis."""

MAX_ARRAY_SIZE = 2**22


class Emissions(NamedTuple):
    """All that is on the air beside each probe."""

    origins: Numbers
    """Shape (emissions, probes or 1)."""
    power_w: Floats


class Medium(NamedTuple):
    """As it is in some cells of one frame."""

    conditions: Conditions
    noise_w: float
    fades: Fades
    least_gain: float = 0.0
    """A pair with no more than this counts as unheard."""

    def arriving_w(self, emissions: Emissions, listeners: Numbers) -> Floats:
        pairs = emissions.origins, listeners
        gains = self.conditions.gains[pairs]
        if self.least_gain:
            gains *= gains > self.least_gain
        faded = self.fades(pairs)
        faded *= gains[..., None] * emissions.power_w
        return faded

    def separate(
        self, arriving_w: Floats, wanted: Numbers | int, listeners: Numbers
    ) -> tuple[Floats, Floats]:
        """The power of each probe's wanted emission, and that of the others, jammers and noise.

        The wanted ones are taken out of `arriving_w`: a difference would lose weak interference.
        """
        own = wanted, np.arange(len(listeners))
        signal_w = arriving_w[own]
        arriving_w[own] = 0.0
        disturbance_w = np.add.reduce(arriving_w, initial=self.noise_w)
        if jamming_w := self.conditions.jamming_w:
            powers_w = np.array([*jamming_w.values()])[:, None, None]
            jammers = Emissions(np.array([*jamming_w])[:, None], powers_w)
            disturbance_w += self.arriving_w(jammers, listeners).sum(axis=0)
        return signal_w, disturbance_w

    def is_radiating(self, emissions: Emissions, listeners: Numbers) -> Flags:
        """Where each listener itself sends or jams, and so is deaf under half duplex."""
        is_own = (emissions.origins == listeners)[..., None] & (emissions.power_w > 0.0)
        radiates: Flags = np.logical_or.reduce(is_own)
        if jamming_w := self.conditions.jamming_w:
            radiates[np.isin(listeners, [*jamming_w])] = True
        return radiates


def in_chunks(probes: int, size_of_each: int) -> Iterator[slice]:
    """So that a crowd needs no more memory than a few arrays of `MAX_ARRAY_SIZE`."""
    stride = max(MAX_ARRAY_SIZE // size_of_each, 1)
    return (slice(first, first + stride) for first in range(0, probes, stride))
