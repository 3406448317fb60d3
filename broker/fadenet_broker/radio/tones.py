"""Tones: analog signals that add up on the air, and what a listener measures of them.

Each node owns two pseudo-random sequences of unit modulus: one that others send to address it,
and one that it sends to nobody in particular. A listener can project one sequence out of the K
symbols that it hears. Readings are drawn from the distribution that those symbols would give.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fadenet_broker import draws
from fadenet_broker.conditions import Conditions
from fadenet_broker.draws import Floats
from fadenet_broker.kernels import Floats3, Keys1, Numbers1, Word, kernel
from fadenet_broker.plan import RunPlan
from fadenet_broker.radio import medium, meter
from fadenet_broker.radio.fading import Fading
from fadenet_broker.radio.medium import NOTHING_WANTED, Numbers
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
        self._phase_keys = draws.node_keys(plan.seed, "phases", plan.ids)
        self._noise_keys = draws.node_keys(plan.seed, "receiver noise", plan.ids)
        self._errors = meter.tone_errors(plan.seed, self._bands, self._symbols)
        self._conditions: Conditions | None = None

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
        listeners = np.array([to for _, to in links])
        terms_w = self._terms_w(
            conditions, moment, [*radiated_w], [*radiated_w.values()], listeners
        )
        wanted = np.array([row_of.get(sender, NOTHING_WANTED) for sender, _ in links])
        rest_w: Floats = medium.separate_all(terms_w, wanted, self._noise_w)[1]
        meter.display_all(rest_w)
        return rest_w

    def measure(
        self,
        conditions: Conditions,
        moment: Moment,
        signals: Sequence[ToneSignal],
        listeners: Sequence[int],
        wanted: Sequence[int],
        strike: Callable[[Floats], None] | None = None,
    ) -> Floats:
        """The mean power along each listener's wanted sequence, which holds 1 / K of the rest as
        well, and that of the rest. Shape (2, listeners, sub-bands). `strike` may alter terms."""
        origins, sequences, powers_w = zip(*signals, strict=True) if signals else ((), (), ())
        probes = np.array(listeners)
        terms_w = self._terms_w(conditions, moment, origins, powers_w, probes)
        if strike:
            strike(terms_w)
        first_fade = moment.first_fade
        row_of = dict(zip(sequences, range(len(sequences)), strict=True))
        if len(row_of) < len(sequences):
            last_rows = np.array([row_of[sequence] for sequence in sequences])
            _merge(
                terms_w, last_rows, np.array(origins), probes, self._phase_keys, first_fade % 2**64
            )
        rows = np.array([row_of.get(sequence, NOTHING_WANTED) for sequence in wanted])
        multiplier = draws.urn_multiplier(first_fade + 1 + moment.tone % 2)
        errors = self._errors, self._noise_keys, probes, multiplier
        return meter.tone_readings(
            terms_w, len(signals), rows, self._noise_w, self._symbols, *errors
        )

    def _terms_w(
        self,
        conditions: Conditions,
        moment: Moment,
        senders: Sequence[int],
        powers_w: Sequence[Sequence[float] | Floats],
        listeners: Numbers,
    ) -> Floats:
        """Shape (listeners, emissions, sub-bands)."""
        if conditions is not self._conditions:
            self._conditions = conditions
            self._gains = conditions.gains * (conditions.gains > self.inaudible_gain)
        origins, power_w = medium.with_jammers(conditions, senders, powers_w, self._bands)
        terms_w = self._fading.over_tone(
            origins, listeners, moment.slot, moment.first_fade, self._bands
        )
        medium.attenuate_all(terms_w, origins, power_w, self._gains, listeners)
        return terms_w


@kernel
def _merge(
    terms_w: Floats3,
    last_rows: Numbers1,
    origins: Numbers1,
    listeners: Numbers1,
    phase_keys: Keys1,
    first_draw: Word,
) -> None:
    """Equal sequences add up as amplitudes, each in the phase of its own channel. Each sum goes in
    the last of its rows."""
    for row, last in enumerate(last_rows):
        for probe in range(0 if row == last else len(listeners)):
            key = draws.mix(phase_keys[origins[row]]) + phase_keys[listeners[probe]]
            for band in range(terms_w.shape[2]):
                word = draws.word(key, np.uint64(first_draw) + np.uint64(band))
                cosine = math.cos(2.0 * math.pi * draws.uniform(word))
                one_w, sum_w = terms_w[probe, row, band], terms_w[probe, last, band]
                sum_w += one_w + 2.0 * cosine * math.sqrt(sum_w * one_w)
                terms_w[probe, row, band], terms_w[probe, last, band] = 0.0, abs(sum_w)
