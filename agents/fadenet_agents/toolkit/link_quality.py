"""What each link can carry: the model of success, and what a node learns of it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fadenet_agents.view import Floats, NodeView

SURVEY_FRAMES = 4
"""Gains and distances change slowly, so they are gone through only this often."""
SMOOTHING, QUICK_SMOOTHING = 0.05, 0.2
"""The weight of one survey in a link's steady SNR, and that of one reply."""
MOST_MISSES = 4
"""After so many calls in a row with no reply, a link is taken to be weaker than it seems."""
USELESS_SHARE = 1e-3
"""A link that delivers less than this share of its packets is left out."""
FADE_MARGIN = 3.0
"""A power that is averaged over a tone's fades seldom strays by more than this factor."""
DROP_COST = 20.0
"""Data that is dropped after its last try counts as so many times its air."""
SPOILED_SHARE = 0.05
"""Of the bursts, those whose outcome no fade explains."""
SHAPES = 0.6, 1.0, 1.4, 2.0, 3.0, 4.0, 5.5, 10.0, 30.0, 200.0
"""Of a Weibull law for the fades: 1 is Rayleigh, and the last is next to none."""
RAYLEIGH = SHAPES.index(1.0)
_MEMORY = 0.96
_DOUBT = 5.0
"""The log-likelihood by which another shape must beat Rayleigh's."""
_MEANS = [math.gamma(1.0 + 1.0 / shape) for shape in SHAPES]


def rayleigh_exponent(snr_needed: Floats, inr: float | Floats) -> Floats:
    """−ln q under Rayleigh fading, for γ ÷ SNR. The interference is taken to have one source."""
    return snr_needed + np.log1p(snr_needed * inr)


def foreseen(usual_inr: float, shape: int) -> float:
    """None under shallow fades, where a guess could shut a weak link out for good."""
    return usual_inr if shape <= RAYLEIGH else 0.0


def success(exponent: Floats, shape: int) -> Floats:
    if shape == RAYLEIGH:
        return np.exp(-exponent)
    return np.exp(-(np.minimum(exponent * _MEANS[shape], 30.0) ** SHAPES[shape]))


class FadingShape:
    """The likeliest of `SHAPES`, given the answers to this node's bursts."""

    def __init__(self) -> None:
        self.number = RAYLEIGH
        self._log_likelihoods = [0.0] * len(SHAPES)

    def learn(
        self, exponent: float, acks: int, packets: int, is_answered: bool, is_alone: bool
    ) -> None:
        """A burst may be spoiled by what its receiver could not foresee, or lose its answer."""
        spoiled = SPOILED_SHARE / ((packets + 1) * math.comb(packets, acks))
        doubt = (spoiled if is_answered else 0.5) + 1e-300
        for number in range(len(SHAPES)):
            # Among rivals, those that join later would pass for fades deeper than Rayleigh's.
            like = number if is_alone else max(number, RAYLEIGH)
            chance = math.exp(-(min(exponent * _MEANS[like], 30.0) ** SHAPES[like]))
            fit = chance**acks * (1.0 - chance) ** (packets - acks)
            self._log_likelihoods[number] += math.log(fit + doubt)

    def choose(self) -> None:
        """Old evidence fades, so that a wrong guess which keeps a node silent does not last."""
        self._log_likelihoods = scores = [_MEMORY * score for score in self._log_likelihoods]
        best = max(range(len(SHAPES)), key=lambda number: (scores[number], number))
        self.number = best if scores[best] > scores[RAYLEIGH] + _DOUBT else RAYLEIGH


class Quality(NamedTuple):
    """Of a link at full power and its best rate, with no rival nearby."""

    snr: float
    goodput_nats: float
    rate_nats: float
    sure: float = 1.0
    """The chance that a packet at the lowest rate gets through."""


class LinkQuality:
    """A layer under routing and scheduling. Both read it, and a scheduler may teach it."""

    def __init__(self, node: NodeView) -> None:
        self._node = node
        self.shape = FadingShape()
        self.qualities: dict[str, Quality] = {}
        self.is_fresh = True
        """Whether the links were surveyed in this frame."""
        self.inrs: Mapping[str, float] = {}
        """From the scheduler: the interference ÷ noise under which to rate each link."""
        self._rates = np.array(node.radio.rates_nats)
        self._thresholds = np.array(node.radio.sinr_needed)
        self._corrections: dict[str, float] = {}
        self._misses: dict[str, int] = {}
        self._refreshed_in, self._next_survey = -1, 0

    def refresh(self, is_urgent: bool = False) -> None:
        """Survey the links if that is due. Only a frame's first call counts."""
        node = self._node
        if self._refreshed_in != node.slot:
            self._refreshed_in = node.slot
            self.is_fresh = is_urgent or node.slot >= self._next_survey or not self.qualities
            if self.is_fresh:
                self._next_survey = node.slot + SURVEY_FRAMES * node.frame_slots
                self._survey()

    def useful(self, exponents: Floats, shape: int) -> Floats:
        """The chances of success, marked down for what a limit on attempts would drop."""
        chances = success(exponents, min(shape, len(SHAPES) - 1))
        if attempts := self._node.max_attempts:
            return chances / (1.0 + DROP_COST * (1.0 - chances) ** attempts)
        return chances

    def count_miss(self, name: str, is_missed: bool) -> None:
        """Of a call that may have got no reply, or of data that may have got no ACK."""
        self._misses[name] = misses = self._misses.get(name, 0) + 1 if is_missed else 0
        # Below 0 dB most misses are fades, which the estimate already foresees.
        is_weak = name in self.qualities and self.qualities[name].snr < 1.0
        if misses > MOST_MISSES * (MOST_MISSES if is_weak else 1) and self._node.measured_gains:
            self._corrections[name] = self._corrections.get(name, 1.0) * (1.0 - QUICK_SMOOTHING)

    def hear_back(self, name: str, snr: float | None) -> None:
        """A measured gain is that of the way back. Replies, and their absence, tell of this way."""
        self.count_miss(name, not snr)
        if snr and self._node.measured_gains and name in self._node.gains:
            factor = self._corrections.get(name, 1.0)
            factor *= (snr / self._told_snr(name) / factor) ** QUICK_SMOOTHING
            self._corrections[name] = factor

    def _survey(self) -> None:
        node = self._node
        self.shape.choose()
        names, shape = [name for name in node.reports if name in node.gains], self.shape.number
        self._corrections = {
            name: factor ** (1.0 - SMOOTHING)
            for name, factor in self._corrections.items()
            if name in node.reports
        }
        snrs = [self._told_snr(name) * self._corrections.get(name, 1.0) for name in names]
        if node.measured_gains:
            snrs = [self._steadied(name, snr) for name, snr in zip(names, snrs, strict=True)]
        inrs = [foreseen(self.inrs.get(it, 0.0), shape) for it in names]
        needs = self._thresholds / np.array(snrs)[:, None]
        chances = self.useful(rayleigh_exponent(needs, np.array(inrs)[:, None]), shape)
        goodputs = self._rates * chances
        columns = goodputs.max(axis=1), goodputs.argmax(axis=1), chances[:, 0]
        best = zip(*[column.tolist() for column in columns], strict=True)
        rates = node.radio.rates_nats
        self.qualities = {
            name: Quality(snr, goodput, rates[number], max(sure, USELESS_SHARE))
            for name, snr, (goodput, number, sure) in zip(names, snrs, best, strict=True)
            if goodput > USELESS_SHARE * rates[0]
        }

    def _steadied(self, name: str, snr: float) -> float:
        """Estimates wander, and routes would flap with them. Only a large change counts at once."""
        held = self.qualities[name].snr if name in self.qualities else snr
        ratio = snr / held
        return held * math.pow(ratio, SMOOTHING if 2.0**-0.5 < ratio < 2.0**0.5 else 0.5)

    def _told_snr(self, name: str) -> float:
        node = self._node
        return max(node.gains[name] * node.radio.max_power_w / node.radio.noise_w, 1e-30)
