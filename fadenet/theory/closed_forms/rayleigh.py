"""The chance that a packet arrives under Rayleigh fading. All of the theory takes it from here.

A packet of rate μ needs the SINR γ of its mode. Call γ times the mean power of a disturbance,
over the mean power of the signal, its *load*: z for the noise, and R_j for interferer j. When
signal and interferers fade independently, each with an exponential power,

    q = e^(−z) / Π_j (1 + R_j).

Source: Giovanidis and Stańczak (arXiv 0908.2542), section II.
"""

from collections.abc import Iterable

import numpy as np

from fadenet.theory.arrays import Floats

_UNDERFLOW = 500.0


def log_success(noise_loads: Floats, interference_loads: Floats) -> Floats:
    """log q, which stays finite where q underflows. The interferers are along the last axis."""
    return np.asarray(-noise_loads - np.log1p(interference_loads).sum(axis=-1))


def success(noise_loads: Floats, interference_loads: Iterable[Floats]) -> Floats:
    """q without logarithms, for the optimiser's inner loops. It takes one interferer at a time."""
    divisor: Floats | float = 1.0
    with np.errstate(over="ignore"):
        for loads in interference_loads:
            divisor *= 1 + loads
    # exp is many times slower where it underflows.
    calm = np.exp(-np.minimum(noise_loads, _UNDERFLOW)) * (noise_loads < _UNDERFLOW)
    return np.asarray(calm / divisor)
