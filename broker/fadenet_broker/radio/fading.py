"""Fast fading: the power factor F = |H|² of each pair of nodes, with mean 1."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from fadenet_broker import draws
from fadenet_broker.draws import Floats, Keys
from fadenet_broker.kernels import Floats2, Keys2, Numbers1, Word, kernel
from fadenet_broker.settings import ChannelSettings

Pairs = tuple[NDArray[np.intp], NDArray[np.intp]]
"""Two arrays of node numbers, which broadcast against each other."""
Use = Literal["data", "sounding", "control"]

DOPPLER_SINUSOIDS = 32
_WAVES_AT_ONCE = 2**16


class Fading:
    """Without Doppler, each use, slot and sub-band has its own draw. With it the channel is flat:
    one process for each pair, which all uses see."""

    def __init__(
        self, channel: ChannelSettings, seed: int, ids: Sequence[str], slot_s: float
    ) -> None:
        self._channel = channel
        self._slot_s = slot_s
        uses: tuple[Use, ...] = "data", "sounding", "control"
        self._node_keys = {use: draws.node_keys(seed, f"{use} fading", ids) for use in uses}
        self._pair_keys: dict[Use, Keys] = {}
        self._urn_key = draws.node_keys(seed, "sounding urn", [""])
        self._sounding_urn: Floats | None = None

    def _keys(self, use: Use) -> Keys:
        if use not in self._pair_keys:
            self._pair_keys[use] = draws.pair_keys(self._node_keys[use])
        return self._pair_keys[use]

    def over_slots(
        self, pairs: Pairs, first_slot: int, slots: int, antennas: NDArray[np.intp] | None = None
    ) -> Floats:
        """The fades of the data slots, along a new last axis. Each of a sender's antennas has
        its own; `antennas` broadcasts like the pairs, and is 0 by default."""
        keys = self._keys("data")[pairs]
        if antennas is not None:
            keys = draws.antenna_keys(keys, antennas)
        if (doppler_hz := self._channel.doppler_hz) is None:
            return self._independent(keys, first_slot, slots)
        times_s = np.arange(first_slot, first_slot + slots, dtype=np.float64) * self._slot_s
        return clarke_fades(keys, doppler_hz, times_s)

    def over_bands(self, pairs: Pairs, slot: int, first_draw: int, bands: int) -> Floats:
        """The fades of a control turn's sub-bands as `slot` begins, along a new last axis."""
        if self._channel.doppler_hz is not None:
            return np.repeat(self.over_slots(pairs, slot, 1), bands, axis=-1)
        return self._independent(self._keys("control")[pairs], first_draw, bands)

    def over_tone(
        self, origins: Numbers1, listeners: Numbers1, slot: int, first_draw: int, bands: int
    ) -> Floats:
        """The same of a tone. Shape (listeners, origins, sub-bands)."""
        if self._channel.doppler_hz is not None:
            return self.over_bands((origins, listeners[:, None]), slot, first_draw, bands)
        multiplier = draws.urn_multiplier(first_draw)
        return _picked(self._urn(bands), self._keys("sounding"), origins, listeners, multiplier)

    def _independent(self, keys: Keys, first_draw: int, count: int) -> Floats:
        words = draws.sequences(keys.ravel(), first_draw % 2**64, count)
        return power_fades(self._channel, words).reshape((*keys.shape, count))

    def _urn(self, bands: int) -> Floats:
        if self._sounding_urn is None:
            words = draws.sequence(self._urn_key, 0, draws.URN_ROWS * bands).reshape(-1, bands)
            fades = power_fades(self._channel, words)
            self._sounding_urn = fades / fades.mean(axis=0)
        return self._sounding_urn


@kernel
def _picked(
    urn: Floats2, keys: Keys2, origins: Numbers1, listeners: Numbers1, multiplier: Word
) -> Floats:
    fades = np.empty((len(listeners), len(origins), urn.shape[1]))
    for probe in range(len(listeners)):
        for emission in range(len(origins)):
            row = draws.urn_row(keys[origins[emission], listeners[probe]], multiplier)
            for band in range(urn.shape[1]):
                fades[probe, emission, band] = urn[row, band]
    return fades


def clarke_fades(keys: Keys, doppler_hz: float, times_s: Floats) -> Floats:
    """H(t) = M^(−1/2) Σ exp(i (2π f t cos αₘ + φₘ)), whose autocorrelation is J₀(2π f τ).

    The angles α are evenly spaced from a random offset, so that each single pair has that
    autocorrelation over time, and not just their ensemble.
    """
    uniforms = draws.uniform(draws.sequence(keys, 0, DOPPLER_SINUSOIDS + 1))
    # Offsets of 0 or 1/2 would give two sinusoids opposite frequencies.
    offsets = 0.1 + 0.3 * uniforms[..., :1]
    shifts_hz = doppler_hz * np.cos(
        np.pi / DOPPLER_SINUSOIDS * (np.arange(DOPPLER_SINUSOIDS) + offsets)
    )
    fades = np.empty((*keys.shape, len(times_s)))
    batch = max(_WAVES_AT_ONCE // max(shifts_hz.size, 1), 1)
    for at in range(0, len(times_s), batch):
        turns = shifts_hz[..., None, :] * times_s[at : at + batch, None] + uniforms[..., None, 1:]
        total = np.exp(2j * np.pi * turns).sum(axis=-1)
        fades[..., at : at + batch] = (total.real**2 + total.imag**2) / DOPPLER_SINUSOIDS
    return fades


def power_fades(channel: ChannelSettings, words: Keys) -> Floats:
    """Of words with two axes."""
    if channel.fading == "rayleigh":
        return _rayleigh(words)
    if channel.fading == "rician":
        return _rician(words, channel.rician_k)
    if channel.fading == "nakagami":
        return _nakagami(words, channel.nakagami_m)
    return np.ones(words.shape)


@kernel
def _rayleigh(words: Keys2) -> Floats:
    fades = np.empty(words.shape)
    for pair in range(len(words)):
        for cell in range(words.shape[1]):
            fades[pair, cell] = -math.log(draws.uniform(words[pair, cell]))
    return fades


def _rician(words: Keys, k_factor: float) -> Floats:
    """H = √(K/(K+1)) + a circular Gaussian of variance 1/(K+1)."""
    parts = draws.normal(draws.sequence(words, 1, 2))
    squared = (parts[..., 0] + math.sqrt(2.0 * k_factor)) ** 2 + parts[..., 1] ** 2
    return squared / (2.0 * (k_factor + 1.0))


def _nakagami(words: Keys, shape: float) -> Floats:
    """F has the gamma distribution with shape m and scale 1/m."""
    from scipy.special import gammaincinv  # The one model that needs more than numpy.

    return np.asarray(gammaincinv(shape, draws.uniform(words)) / shape)
