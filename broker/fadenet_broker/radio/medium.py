"""What reaches an antenna: the one sum of interference behind data, control packets and tones.

Nodes are numbered in the order of the ids. A *probe* is one listener's try at one signal, and a
*cell* is a slot or a sub-band. A probe's *terms* are the powers at which the emissions reach it,
in the shape (emissions, cells).
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fadenet_broker.conditions import Conditions
from fadenet_broker.draws import Floats
from fadenet_broker.kernels import Floats2, Floats3, Numbers1, kernel, kernel_part

Numbers = NDArray[np.intp]
Flags = NDArray[np.bool_]

MAX_ARRAY_SIZE = 2**22
NOTHING_WANTED = -1


def with_jammers(
    conditions: Conditions,
    origins: Sequence[int],
    power_w: Sequence[Sequence[float] | Floats] | Floats,
    cells: int,
) -> tuple[Numbers, Floats]:
    """The origins of all that is on the air, and their powers in each cell. Jammers come last."""
    if jamming_w := conditions.jamming_w:
        origins = [*origins, *jamming_w]
        power_w = [*power_w, *([it] * cells for it in jamming_w.values())]
    return np.array(origins, np.intp), np.asarray(power_w, float).reshape(-1, cells)


@kernel_part
def attenuate(
    fades: Floats, origins: Numbers, power_w: Floats, gains: Floats, listener: int
) -> None:
    """Turns a probe's fades into its terms."""
    for row in range(len(origins)):
        gain = gains[origins[row], listener]
        for cell in range(fades.shape[1]):
            fades[row, cell] *= gain * power_w[row, cell]


@kernel_part
def disturbance_w(terms_w: Floats, wanted: int, cell: int, noise_w: float) -> float:
    """The noise and every term but the wanted one. A difference would lose weak interference."""
    for row in range(len(terms_w)):
        if row != wanted:
            noise_w += terms_w[row, cell]
    return noise_w


@kernel_part
def is_radiating(origins: Numbers, power_w: Floats, listener: int, cell: int) -> bool:
    """Whether it sends or jams, and so is deaf under half duplex."""
    radiates = False
    for row in range(len(origins)):
        radiates |= origins[row] == listener and power_w[row, cell] > 0.0
    return radiates


@kernel
def attenuate_all(
    fades: Floats3, origins: Numbers1, power_w: Floats2, gains: Floats2, listeners: Numbers1
) -> None:
    for probe in range(len(listeners)):
        attenuate(fades[probe], origins, power_w, gains, listeners[probe])


@kernel
def separate_all(terms_w: Floats3, wanted: Numbers1, noise_w: float) -> Floats:
    """Each probe's wanted term and its disturbance. Shape (2, probes, cells)."""
    probes, _, cells = terms_w.shape
    powers_w = np.empty((2, probes, cells))
    for probe in range(probes):
        terms, row = terms_w[probe], wanted[probe]
        for cell in range(cells):
            powers_w[0, probe, cell] = 0.0 if row == NOTHING_WANTED else terms[row, cell]
            powers_w[1, probe, cell] = disturbance_w(terms, row, cell, noise_w)
    return powers_w


@kernel
def where_radiating(origins: Numbers1, power_w: Floats2, listeners: Numbers1) -> Flags:
    radiates = np.empty((len(listeners), power_w.shape[1]), np.bool_)
    for probe in range(len(listeners)):
        for cell in range(power_w.shape[1]):
            radiates[probe, cell] = is_radiating(origins, power_w, listeners[probe], cell)
    return radiates


def in_chunks(probes: int, size_of_each: int) -> Iterator[slice]:
    """So that a crowd needs no more memory than a few arrays of `MAX_ARRAY_SIZE`."""
    stride = max(MAX_ARRAY_SIZE // size_of_each, 1)
    for first in range(0, probes, stride):
        yield slice(first, min(first + stride, probes))
