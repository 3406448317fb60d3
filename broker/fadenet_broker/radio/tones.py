"""Tones: analog signals that add up on the air, and what a listener measures of them.

Each node owns two pseudo-random sequences of unit modulus: one that others send to address it,
and one that it sends to nobody in particular. A listener can project one sequence out of the K
symbols that it hears. Readings are drawn from the distribution that those symbols would give.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fadenet_broker import draws
from fadenet_broker.conditions import Conditions
from fadenet_broker.draws import Floats, Keys
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio.fading import Fading
from fadenet_broker.radio.medium import Emissions, Medium, Numbers
from fadenet_broker.radio.meter import displayed
from fadenet_protocol.limits import MAX_FADES, MAX_ROUNDS

INAUDIBLE_SNR = 1e-9
"""In a tone, a pair that is this far below the noise even at full power counts as unheard."""


class Moment(NamedTuple):
    """A tone of a frame. Both tones of a round meet the same fades."""

    slot: int
    tone: int

    @property
    def first_fade(self) -> int:
        return (self.slot * (MAX_ROUNDS + 1) + (self.tone + 1) // 2) * MAX_FADES


class ToneSignal(NamedTuple):
    """A sequence that `origin` sends, with its power in each sub-band."""

    origin: int
    sequence: int
    """The number of the node that it addresses, or `unaddressed(origin)`."""
    power_w: Sequence[float]


class Probe(NamedTuple):
    listener: int
    sequence: int
    """The one that it tells from the rest."""


def unaddressed(node: int) -> int:
    """The number of the sequence that a node sends to nobody."""
    return ~node


class ToneRadio:
    def __init__(self, plan: RunPlan, fading: Fading) -> None:
        self._plan = plan
        self._fading = fading
        self._noise_w = plan.radio.noise_w
        self.inaudible_gain = INAUDIBLE_SNR * plan.radio.noise_w / float(plan.max_powers_w.max())
        self._bands = plan.signalling.fades
        self._symbols = plan.signalling.symbols
        self._silence = ToneSignal(0, len(plan.ids), (0.0,) * self._bands)
        """Stands for a wanted sequence that nobody sends."""
        self._phase_keys = draws.node_keys(plan.seed, "phases", plan.ids)
        self._noise_keys = draws.node_keys(plan.seed, "receiver noise", plan.ids)
        self._errors = _errors(plan.seed, self._bands, self._symbols)

    def exact_interference(
        self,
        conditions: Conditions,
        moment: Moment,
        signals: Sequence[ToneSignal],
        links: Sequence[tuple[int, int]],
    ) -> Floats:
        """For each (sender, receiver), noise plus all that is on the air but what the sender
        radiates, as a perfect meter reads it. Shape (links, sub-bands)."""
        radiated_w: dict[int, Floats] = {}
        for origin, _, power_w in signals:
            radiated_w[origin] = radiated_w.get(origin, 0.0) + np.array(power_w)
        row_of = {origin: row for row, origin in enumerate(radiated_w)}
        emissions = _emissions([*radiated_w, 0], [*radiated_w.values(), self._silence.power_w])
        medium, listeners = self._medium(conditions, moment), np.array([to for _, to in links])
        wanted = np.array([row_of.get(sender, -1) for sender, _ in links])
        arriving_w = medium.arriving_w(emissions, listeners)
        return displayed(medium.separate(arriving_w, wanted, listeners)[1])

    def measure(
        self,
        conditions: Conditions,
        moment: Moment,
        signals: Sequence[ToneSignal],
        probes: Sequence[Probe],
        strike: Callable[[Floats], None] | None = None,
    ) -> Floats:
        """The mean power along each probe's sequence, which holds 1 / K of the rest as well, and
        that of the rest. Shape (2, probes, sub-bands). `strike` may alter the single terms."""
        origins, sequences, powers_w = zip(*signals, self._silence, strict=True)
        medium, listeners = self._medium(conditions, moment), np.array([it[0] for it in probes])
        arriving_w = medium.arriving_w(_emissions(origins, powers_w), listeners)
        if strike:
            strike(arriving_w)
        row_of = {sequence: row for row, sequence in enumerate(sequences)}
        if len(row_of) < len(sequences):
            rows = [row_of[sequence] for sequence in sequences]
            self._merge(arriving_w, rows, np.array(origins), listeners, moment)
        wanted = np.array([row_of.get(it[1], -1) for it in probes])
        own_w, rest_w = medium.separate(arriving_w, wanted, listeners)
        keys = self._noise_keys[listeners]
        serial = moment.first_fade + 1 + moment.tone % 2
        return displayed(self._readings(keys, serial, own_w, rest_w, arriving_w))

    def _medium(self, conditions: Conditions, moment: Moment) -> Medium:
        fades = partial(
            self._fading.over_bands,
            "sounding",
            slot=moment.slot,
            first_draw=moment.first_fade,
            bands=self._bands,
        )
        return Medium(conditions, self._noise_w, fades, self.inaudible_gain)

    def _merge(
        self,
        arriving_w: Floats,
        rows: Sequence[int],
        origins: Numbers,
        listeners: Numbers,
        moment: Moment,
    ) -> None:
        """Equal sequences add up as amplitudes, each in the phase of its own channel. Each sum
        goes in the last of its rows, which is the one that `rows` names."""
        earlier = [row for row, last in enumerate(rows) if row != last]
        keys = draws.mix(self._phase_keys[origins[earlier], None]) + self._phase_keys[listeners]
        turns = draws.uniform(draws.sequence(keys, moment.first_fade, self._bands))
        for row, cosine in zip(earlier, np.cos(2.0 * np.pi * turns), strict=True):
            one_w, sum_w = arriving_w[row], arriving_w[rows[row]]
            np.abs(sum_w + one_w + 2.0 * cosine * np.sqrt(sum_w * one_w), out=sum_w)
            one_w[:] = 0.0

    def _readings(
        self, keys: Keys, serial: int, own_w: Floats, rest_w: Floats, others_w: Floats
    ) -> Floats:
        """The projection gains a circular Gaussian error from the rest R. The energy beside it
        has the variance (R² − Σ P²) / (K − 1) + Σ P² / (K (K − 1)), since a signal of constant
        modulus P varies only where it meets another. It is drawn from a gamma law, after Wilson
        and Hilferty."""
        symbols = self._symbols
        along, across, beside = self._errors.pick(keys, serial).swapaxes(0, 1)
        readings = np.empty((2, *own_w.shape))
        np.add(own_w + rest_w * across, np.sqrt(own_w * rest_w) * along, out=readings[0])
        others_w /= rest_w
        others_w *= others_w
        ninth = np.add.reduce(others_w, initial=-symbols / (symbols - 1)) * (-1.0 / (9.0 * symbols))
        root = np.sqrt(ninth) * beside - ninth + 1.0
        np.multiply(rest_w * root, root * root, out=readings[1])
        return readings


def _errors(seed: int, bands: int, symbols: int) -> draws.Urn:
    """Of |a + z|² = a² + 2 a Re z + |z|², the factors 2 Re z and |z|² for a rest of 1; and a
    standard normal number."""
    key = draws.node_keys(seed, "meter urn", [""])
    words = draws.sequence(key, 0, 3 * draws.Urn.ROWS * bands).reshape(3, -1, bands)
    normals = draws.normal(words)
    normals = (normals - normals.mean(axis=1, keepdims=True)) / normals.std(axis=1, keepdims=True)
    real, imaginary = normals[:2] * np.sqrt(0.5 / symbols)
    return draws.Urn(np.stack([2.0 * real, real**2 + imaginary**2, normals[2]], axis=1))


def _emissions(origins: Sequence[int], powers_w: Sequence[Sequence[float] | Floats]) -> Emissions:
    return Emissions(np.array(origins)[:, None], np.array(powers_w)[:, None])
