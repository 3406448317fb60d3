"""A network at one instant, in the units that the optimiser works in.

Powers are fractions of their sender's highest power and gains are SNRs at that power, so that
nothing downstream depends on the scale of gains or noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fadenet.errors import InputError
from fadenet.scenario.loading import ScenarioSource, load_scenario
from fadenet.scenario.network import Network
from fadenet.theory.arrays import Flags, Floats, Integers
from fadenet.theory.closed_forms import rayleigh
from fadenet.theory.problem.sampled_fading import SampledFading

NetworkSource = Network | ScenarioSource

NEGLIGIBLE_NATS_PER_SLOT = 1e-100
"""A link that carries less than this on its own is no link: its price would overflow."""


class NoOptimumError(InputError):
    """The theory has no number for this scenario; the message says why."""


@dataclass(frozen=True)
class Schedule:
    """What is sent in one slot. The arrays have an entry for each node that sends."""

    senders: Integers
    receivers: Integers
    powers: Floats
    rates_nats: Floats
    goodputs: Floats

    def value(self, link_weights: Floats) -> float:
        return float(link_weights[self.senders, self.receivers] @ self.goodputs)

    def all_powers(self, node_count: int) -> Floats:
        powers = np.zeros(node_count)
        powers[self.senders] = self.powers
        return powers


@dataclass(frozen=True)
class Medium:
    snr: Floats
    """Shape (N, N), [sender, receiver], with a zero diagonal."""
    neighbours: Flags
    rates_nats: Floats
    thresholds: Floats
    """γ of each rate. Both rise."""
    min_powers: Floats
    """Shape (N,)."""
    half_duplex: bool = False
    keep_probability: float = 1.0
    sampled_fading: SampledFading | None = None
    """None under Rayleigh fading, which has closed forms."""

    @classmethod
    def of(cls, network: Network, at_s: float | None, keep_probability: float = 1.0) -> "Medium":
        channel, radio = network.scenario.channel, network.scenario.radio
        time_s = instant_s(network, at_s)
        min_w, max_w = network.power_limits_w()
        return cls(
            snr=network.gains(time_s) * (max_w[:, None] / radio.noise_w),
            neighbours=network.neighbours(time_s),
            rates_nats=np.array(radio.link_model.rates_nats),
            thresholds=np.array(radio.link_model.sinr_needed),
            min_powers=min_w / max_w,
            half_duplex=radio.duplex == "half",
            keep_probability=keep_probability,
            sampled_fading=None
            if channel.fading == "rayleigh"
            else SampledFading(channel, len(max_w)),
        )

    @property
    def node_count(self) -> int:
        return len(self.snr)

    def success(self, noise_loads: Floats, interference_loads: Floats | None = None) -> Floats:
        """q, for the loads of `closed_forms.rayleigh`. The interferers are along the last axis."""
        if self.sampled_fading is None:
            others = np.zeros(0) if interference_loads is None else interference_loads
            return np.exp(rayleigh.log_success(noise_loads, others))
        if interference_loads is None:
            return self.sampled_fading.survival(noise_loads)
        return self.sampled_fading.success(noise_loads, interference_loads)

    def served(self, success: Floats) -> Floats:
        """The share of what is sent that leaves the queue."""
        keep = self.keep_probability
        return success if keep == 1 else 1 - keep + keep * success

    def deafened_by(self, receivers: Integers, senders: Integers) -> Flags:
        """Shape (*receivers.shape, senders): whose sending stops each receiver from hearing."""
        return np.asarray((receivers[..., None] == senders) & self.half_duplex)

    @cached_property
    def lone_goodputs(self) -> Floats:
        """Shape (N, N): what each link carries at full power while all others are silent."""
        snr = np.where(self.neighbours, self.snr, 1.0)
        best = np.zeros_like(snr)
        for rate, threshold in zip(self.rates_nats, self.thresholds, strict=True):
            best = np.maximum(best, rate * self.served(self.success(threshold / snr)))
        return np.where(self.neighbours & (best > NEGLIGIBLE_NATS_PER_SLOT), best, 0.0)

    def lone_schedule(self, sender: int, receiver: int) -> Schedule:
        return self.schedule(np.array([sender]), np.array([receiver]), np.ones(1))

    def schedule(self, senders: Integers, receivers: Integers, powers: Floats) -> Schedule:
        """These links at these powers, each at its best rate."""
        heard = (self.snr[np.ix_(senders, receivers)] * powers[:, None]).T
        per_signal = self.thresholds / np.diagonal(heard)[:, None]
        others = heard * (1 - np.eye(len(senders)))
        success = self.success(per_signal, per_signal[..., None] * others[:, None])
        by_rate = self.rates_nats * self.served(success)
        by_rate[self.deafened_by(receivers, senders).any(axis=1)] = 0.0
        rates = self.rates_nats[by_rate.argmax(axis=1)]
        return Schedule(senders, receivers, powers, rates, by_rate.max(axis=1))


def as_network(source: NetworkSource) -> Network:
    return source if isinstance(source, Network) else Network(load_scenario(source))


def instant_s(network: Network, at_s: float | None) -> float:
    """The trace time to look at: that of slot 0, unless another is asked for."""
    if at_s is None:
        return network.scenario.start_s
    if not 0 <= at_s < np.inf:
        raise InputError(f"the time must be finite and not negative, not {at_s:g} s")
    return float(at_s)
