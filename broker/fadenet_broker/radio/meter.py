"""What a power meter reads."""

import math
from statistics import NormalDist

import numpy as np

from fadenet_broker import draws
from fadenet_broker.draws import Floats
from fadenet_broker.kernels import (
    Flags2,
    Floats2,
    Floats3,
    Keys1,
    Numbers1,
    Word,
    kernel,
    kernel_part,
)
from fadenet_broker.radio.medium import NOTHING_WANTED, disturbance_w

_LEAST_W, _MOST_W = 1e-37, 1e38
_QUANTILES = np.array([NormalDist().inv_cdf((step + 0.5) / 4096) for step in range(4096)])


@kernel_part
def displayed(power_w: float) -> float:
    """A meter reads seven digits, so rounding in sums over far-off nodes never reaches a node."""
    return np.float64(np.float32(min(max(power_w, _LEAST_W), _MOST_W)))


@kernel
def display_all(power_w: Floats2) -> None:
    for row in range(len(power_w)):
        for cell in range(power_w.shape[1]):
            power_w[row, cell] = displayed(power_w[row, cell])


@kernel_part
def packet_reading(
    key: np.uint64, signal_w: float, interference_w: float, symbols: float
) -> tuple[float, float]:
    """The signal, and the interference plus noise, as measured on the symbols of decoded packets.

    Over n known symbols their relative variances are 2 / (n SINR) and 1 / n. A packet has dozens
    of symbols at least, so the errors are drawn as normal in the logarithm.
    """
    bits = np.int64(draws.mix(key))
    of_signal, of_rest = _QUANTILES[bits >> 4 & 4095], _QUANTILES[bits >> 20 & 4095]
    of_signal *= math.sqrt(min(2.0 * interference_w / (symbols * signal_w), 1.0))
    of_rest /= math.sqrt(max(symbols, 1.0))
    return displayed(math.exp(of_signal) * signal_w), displayed(math.exp(of_rest) * interference_w)


@kernel
def burst_readings(
    keys: Keys1, signal_w: Floats2, interference_w: Floats2, decoded: Flags2, slot_symbols: float
) -> Floats:
    """The mean power of each burst's decoded slots, as its receiver measures it."""
    readings_w = np.empty(len(keys))
    for burst in range(len(keys)):
        count, own_w, rest_w = 0, 0.0, 0.0
        for slot in range(decoded.shape[1]):
            if decoded[burst, slot]:
                count += 1
                own_w += signal_w[burst, slot]
                rest_w += interference_w[burst, slot]
        count = max(count, 1)
        own_w, rest_w = max(own_w / count, 1e-300), rest_w / count
        readings_w[burst] = packet_reading(keys[burst], own_w, rest_w, count * slot_symbols)[0]
    return readings_w


def tone_errors(seed: int, bands: int, symbols: int) -> Floats:
    """An urn. Of |a + z|² = a² + 2 a Re z + |z|², it holds the factors 2 Re z and |z|² for a rest
    of 1; and a standard normal number."""
    key = draws.node_keys(seed, "meter urn", [""])
    words = draws.sequence(key, 0, 3 * draws.URN_ROWS * bands).reshape(3, -1, bands)
    normals = draws.normal(words)
    normals = (normals - normals.mean(axis=1, keepdims=True)) / normals.std(axis=1, keepdims=True)
    real, imaginary = normals[:2] * np.sqrt(0.5 / symbols)
    return np.stack([2.0 * real, real**2 + imaginary**2, normals[2]], axis=1)


@kernel
def tone_readings(
    terms_w: Floats3,
    signals: int,
    wanted: Numbers1,
    noise_w: float,
    symbols: int,
    errors: Floats3,
    keys: Keys1,
    listeners: Numbers1,
    multiplier: Word,
) -> Floats:
    """For each probe, the power along its sequence and beside it. Shape (2, probes, sub-bands).

    The projection gains a circular Gaussian error from the rest R. The energy beside it has the
    variance (R² − Σ P²) / (K − 1) + Σ P² / (K (K − 1)), since a signal of constant modulus P varies
    only where it meets another. It is drawn from a gamma law, after Wilson and Hilferty. The terms
    after the `signals` are noise.
    """
    probes, _, bands = terms_w.shape
    readings_w = np.empty((2, probes, bands))
    for probe in range(probes):
        terms, own = terms_w[probe], wanted[probe]
        error = draws.urn_row(keys[listeners[probe]], multiplier)
        for band in range(bands):
            own_w = 0.0 if own == NOTHING_WANTED else terms[own, band]
            rest_w = disturbance_w(terms, own, band, noise_w)
            along_w = own_w + rest_w * errors[error, 1, band]
            along_w += math.sqrt(own_w * rest_w) * errors[error, 0, band]
            spread = symbols / (symbols - 1)
            for row in range(signals):
                if row != own:
                    spread -= (terms[row, band] / rest_w) ** 2
            ninth = spread / (9.0 * symbols)
            root = math.sqrt(ninth) * errors[error, 2, band] - ninth + 1.0
            readings_w[0, probe, band] = displayed(along_w)
            readings_w[1, probe, band] = displayed(rest_w * root**3)
    return readings_w
