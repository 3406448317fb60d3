"""Mean power gains as a function of trace time, and who is whose neighbour."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fadenet_broker import draws
from fadenet_broker.draws import Floats
from fadenet_broker.settings import ChannelSettings

MIN_DISTANCE_M = 1.0


class Terrain(Protocol):
    """Where the nodes are, or what was measured between them."""

    @property
    def ids(self) -> tuple[str, ...]: ...

    @property
    def duration_s(self) -> float:
        """The trace time of the last change."""

    def positions_m(self, at_s: float) -> Floats:
        """Shape (N, 3); NaN for a node whose position is not known."""

    def link_gains(self, at_s: float) -> Floats | None:
        """Shape (N, N), linear, [sender, receiver]; None where positions decide the gains."""

    def absent(self, at_s: float) -> NDArray[np.bool_]:
        """Shape (N,): true for a node that is not there."""


class MeanGains:
    """Path loss and shadowing over a terrain. A node has no gain to itself."""

    def __init__(self, terrain: Terrain, channel: ChannelSettings, seed: int) -> None:
        self._terrain = terrain
        self._channel = channel
        self._shadowing: Floats | float = 1.0
        if channel.shadowing_db:
            keys = draws.pair_keys(draws.node_keys(seed, "shadowing", terrain.ids))
            self._shadowing = 10.0 ** (channel.shadowing_db * draws.normal(keys) / 10.0)
        self._last_at_s = -math.inf
        self._source: Floats | None = None
        self._gains: Floats = np.empty((0, 0))

    def at(self, at_s: float) -> Floats:
        """Shape (N, N), [sender, receiver]. The same read-only array until something changes."""
        if min(at_s, self._last_at_s) > self._terrain.duration_s:
            return self._gains
        self._last_at_s = at_s
        measured = self._terrain.link_gains(at_s)
        source = self._terrain.positions_m(at_s) if measured is None else measured
        if self._source is None or not np.array_equal(source, self._source, equal_nan=True):
            gains = self._path_gains(source) if measured is None else measured
            self._gains = gains * self._shadowing
            np.fill_diagonal(self._gains, 0.0)
            self._gains.flags.writeable = False
            self._source = source.copy()
        return self._gains

    def _path_gains(self, positions_m: Floats) -> Floats:
        x_m2, y_m2, z_m2 = ((axis[:, None] - axis[None, :]) ** 2 for axis in positions_m.T)
        squared_m2 = x_m2 + y_m2 + z_m2
        decay = np.maximum(squared_m2, MIN_DISTANCE_M**2) ** (-self._channel.exponent / 2.0)
        gains: Floats = 10.0 ** (-self._channel.reference_loss_db / 10.0) * decay
        # A node with no position is absent, and has no links.
        return np.where(np.isnan(gains), 0.0, gains)


def range_matrix(
    gains: Floats, max_powers_w: Floats, noise_w: float, neighbour_snr_db: float
) -> NDArray[np.bool_]:
    """Shape (N, N): true where the mean SNR at full power reaches the threshold of detection."""
    # The slack keeps a link that a file puts exactly on the threshold from being lost to rounding.
    least_w: float = noise_w * 10.0 ** (neighbour_snr_db / 10.0) * (1.0 - 1e-12)
    return gains * max_powers_w[:, None] >= least_w


def neighbour_matrix(
    gains: Floats, max_powers_w: Floats, noise_w: float, neighbour_snr_db: float
) -> NDArray[np.bool_]:
    """Shape (N, N): true where two nodes are in range of each other."""
    in_range = range_matrix(gains, max_powers_w, noise_w, neighbour_snr_db)
    both_ways: NDArray[np.bool_] = in_range & in_range.T
    return both_ways
