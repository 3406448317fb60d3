"""What a power meter reads."""

from statistics import NormalDist

import numpy as np

from fadenet_broker import draws
from fadenet_broker.draws import Floats, Keys

_RANGE_W = 1e-37, 1e38
_QUANTILES = np.array([NormalDist().inv_cdf((step + 0.5) / 4096) for step in range(4096)])


def displayed(power_w: Floats) -> Floats:
    """A meter reads seven digits, so rounding in sums over far-off nodes never reaches a node."""
    return (
        np.minimum(np.maximum(power_w, _RANGE_W[0]), _RANGE_W[1]).astype(np.float32).astype(float)
    )


def packet_readings(
    words: Keys, signal_w: Floats, interference_w: Floats, symbols: float | Floats
) -> Floats:
    """The signal, and the interference plus noise, as measured on the symbols of decoded packets.

    Over n known symbols their relative variances are 2 / (n SINR) and 1 / n. A packet has dozens
    of symbols at least, so the errors are drawn as normal in the logarithm.
    """
    errors = _QUANTILES[draws.mix(words).view(np.uint16).reshape(-1, 4)[:, :2].T >> 4]
    errors[0] *= np.sqrt(np.minimum(2.0 * interference_w / (symbols * signal_w), 1.0))
    errors[1] *= np.maximum(symbols, 1.0) ** -0.5
    return displayed(np.exp(errors) * (signal_w, interference_w))
