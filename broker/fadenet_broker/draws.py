"""Random numbers that are a function of (seed, purpose, nodes, time) and of nothing else.

A stream generator would have to draw every pair in every slot to keep the fades independent of
the traffic. Hashing the coordinates instead draws only the pairs in use, and lets any fade be
looked up after the run. numpy has no keyed generator that works on arrays of keys, so the mixing
is SplitMix64's (Steele, Lea and Flood, 2014).
"""

import hashlib
import json
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fadenet_broker.kernels import Keys1, Word, kernel, kernel_part

Keys = NDArray[np.uint64]
Floats = NDArray[np.float64]

_Keys = TypeVar("_Keys", Keys, np.uint64)

URN_ROWS = 2**13
"""An urn holds rows of draws that were made once. Picking one is far quicker than drawing it."""

_URN_SHIFT = np.uint64(64 - 13)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_SHIFTS = np.uint64(30), np.uint64(27), np.uint64(31)
_SPARE_BITS = np.uint64(12)


def derive_key(*parts: str | int) -> int:
    """A 63-bit one-way hash of the parts: no key tells anything about another."""
    digest = hashlib.blake2b(json.dumps(parts).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def node_keys(seed: int, purpose: str, ids: Sequence[str]) -> Keys:
    """One key a node, taken from its id, so that other nodes may come and go."""
    return np.array([derive_key(seed, purpose, node) for node in ids], dtype=np.uint64)


def pair_keys(keys: Keys) -> Keys:
    """Shape (N, N): one key for each pair, the same in both directions."""
    return mix(keys[:, None] + keys[None, :])


def antenna_keys(keys: Keys, antennas: NDArray[np.intp]) -> Keys:
    """Keys of their own for each further antenna of a sender. Antenna 0 keeps the given ones."""
    return keys ^ mix(antennas.astype(np.uint64) * _GOLDEN)


@kernel_part
def mix(keys: _Keys) -> _Keys:
    mixed = keys ^ (keys >> _SHIFTS[0])
    mixed *= _MULTIPLIERS[0]
    mixed ^= mixed >> _SHIFTS[1]
    mixed *= _MULTIPLIERS[1]
    mixed ^= mixed >> _SHIFTS[2]
    return mixed


def sequence(keys: Keys, first: int, count: int) -> Keys:
    """Words `first` to `first + count` of each key's sequence, along a new last axis."""
    places = np.arange(count, dtype=np.uint64) + np.uint64(first % 2**64)
    return word(keys[..., None], places)


@kernel
def sequences(keys: Keys1, first: Word, count: int) -> Keys:
    """`sequence` in a fraction of the time, for a caller that is worth the loading of a kernel."""
    words = np.empty((len(keys), count), np.uint64)
    for row in range(len(keys)):
        for place in range(count):
            words[row, place] = word(keys[row], np.uint64(first) + np.uint64(place))
    return words


@kernel_part
def word(keys: _Keys, places: _Keys) -> _Keys:
    """The word at that place of a key's sequence."""
    return mix(keys + places * _GOLDEN)


@lru_cache(maxsize=2)
def urn_multiplier(serial: int) -> int:
    digest = hashlib.blake2b(serial.to_bytes(16, "little"), digest_size=8).digest()
    return int.from_bytes(digest, "little") | 1


@kernel_part
def urn_row(key: np.uint64, multiplier: int) -> np.uint64:
    """Dietzfelbinger's multiply-shift hash, with a multiplier for each serial number."""
    return key * np.uint64(multiplier) >> _URN_SHIFT


@kernel_part
def uniform(words: Keys | np.uint64) -> Floats:
    """One number in the open interval (0, 1) for each word."""
    return ((words >> _SPARE_BITS) + 0.5) * 2.0**-52  # type: ignore[return-value]


def normal(words: Keys) -> Floats:
    """One standard normal number for each word (Box and Muller)."""
    radius = np.sqrt(-2.0 * np.log(uniform(words)))
    result: Floats = radius * np.cos(2.0 * np.pi * uniform(mix(words + _GOLDEN)))
    return result
