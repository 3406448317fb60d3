"""Holds the packets that arrived against the law of the fades.

A frame's schedule is fixed before its fades are drawn. So along one link, with outcomes x and
success probabilities q, the product of e^(t x) / (1 − q + q e^t) is a martingale with mean 1 for
any tilt t, whatever the policy does. By Ville's inequality it ever passes 1/α with a chance of at
most α. The test watches one such product for each link and tilt, and one set for the whole network.

Under Rayleigh fading q is the closed form. For other laws, and for all listeners of a broadcast
together, q is the chance that the own fade was enough, given the seed's fades of the interferers.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fadenet.analysis.checks.budgets import Budget, budgets
from fadenet.analysis.checks.evidence import Evidence, Finding, Moment
from fadenet.analysis.checks.rule import DoubtError, OffenceError, Rule, doubt_if
from fadenet.theory.closed_forms import rayleigh
from fadenet_broker.conditions import Conditions
from fadenet_broker.draws import Floats
from fadenet_broker.radio.bursts import Burst, antennas_of
from fadenet_broker.settings import ChannelSettings

FALSE_ALARM_PROBABILITY = 1e-9
MIN_PACKETS = 100

_TILTS = np.outer([-1.0, 1.0], 2.0 ** np.arange(-6, 4)).ravel()
_GROWTHS = np.expm1(_TILTS)


class _Score:
    """The evidence so far against the law, on one link or on many."""

    def __init__(self) -> None:
        self.log_products = np.zeros(len(_TILTS))
        self.packets, self.arrived, self.expected = 0, 0, 0.0

    def add(self, log_factors: Floats, packets: int, arrived: int, expected: float) -> None:
        self.log_products += log_factors
        self.packets += packets
        self.arrived += arrived
        self.expected += expected

    def __str__(self) -> str:
        return (
            f"{self.arrived} of {self.packets} packets were decodable, "
            f"and the law of the fades expects {self.expected:.0f}"
        )


class OutageRates(Rule):
    name = "outage_rates"

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        products = (len(evidence.index) ** 2 + 1) * len(_TILTS)
        self._log_limit = math.log(products / FALSE_ALARM_PROBABILITY)
        self._links: defaultdict[tuple[str, str], _Score] = defaultdict(_Score)
        self._network = _Score()
        self._turns = itertools.count()
        self._channel = channel = evidence.plan.channel
        self._obstacle = None if channel.fading == "rayleigh" else evidence.other_draws
        if channel.doppler_hz is not None:
            self._obstacle = Finding("the test needs fades without memory (channel.doppler_hz)")

    def see(self, moment: Moment) -> None:
        if self._obstacle or not moment.frame or not moment.bursts:
            return
        bursts, links = self.evidence.replay.bursts(moment.frame), len(moment.transmissions)
        pooled = _independent(bursts, links, moment.conditions, next(self._turns)) if links else ()
        for row, (slots, arrived, chances) in enumerate(self._trials(moment, bursts)):
            cumulants = np.log1p(chances.reshape(-1, 1) * _GROWTHS).sum(axis=0)
            outcome = arrived * _TILTS - cumulants, slots, arrived, float(chances.sum())
            sender, receiver = (self.evidence.plan.ids[end] for end in bursts[row][:2])
            score = self._links[sender, receiver]
            score.add(*outcome)
            if score.log_products.max() > self._log_limit:
                link = f"link {sender} -> {receiver}" if row < links else f"{sender}'s broadcasts"
                raise OffenceError(f"on {link}, {score}", sender, moment.slot)
            if row in pooled:
                self._network.add(*outcome)
        if self._network.log_products.max() > self._log_limit:
            raise OffenceError(f"over all links, {self._network}", slot=moment.slot)

    def conclude(self) -> str:
        doubt_if(self.evidence.unfinished or self._obstacle)
        total = _Score()
        for link in self._links.values():
            total.add(link.log_products, link.packets, link.arrived, link.expected)
        if total.packets < MIN_PACKETS and self._channel.fading != "none":
            raise DoubtError(f"{total.packets} packets are too few to test; it takes {MIN_PACKETS}")
        return f"{total}; each of {len(self._links)} links fits it"

    def _trials(self, moment: Moment, bursts: Sequence[Burst]) -> list[tuple[int, int, Floats]]:
        """For each burst: its tries, its successes, and their chances."""
        trials = []
        if self._channel.fading == "rayleigh" and moment.transmissions:
            rows = zip(moment.transmissions, self._closed_form(moment, bursts), strict=False)
            trials = [(len(it["decodable"]), it["decodable"].count("1"), own) for it, own in rows]
        if len(trials) < len(bursts):
            trials += [
                (it.decoded.size, int(it.decoded.sum()), _chances_of_own_fade(self._channel, it))
                for it in itertools.islice(budgets(self.evidence, moment), len(trials), None)
            ]
        return trials

    def _closed_form(self, moment: Moment, bursts: Sequence[Burst]) -> Floats:
        plan, sent = self.evidence.plan, moment.bursts
        thresholds = np.array([plan.link_model.sinr_for(one["rate_nats"]) for one in sent])
        crosstalks = [plan.crosstalks[plan.ids[burst.receiver]] for burst in bursts]
        chances = success_chances(
            moment.conditions, bursts, thresholds, crosstalks, plan.radio.noise_w
        )
        for row, burst in enumerate(bursts) if plan.half_duplex else ():
            if burst.receiver in moment.conditions.jamming_w:
                chances[row] = 0.0
            for own in (other for other in bursts if other.sender == burst.receiver):
                chances[row, list(own.positions)] = 0.0
        return chances


def _chances_of_own_fade(channel: ChannelSettings, budget: Budget) -> Floats:
    if channel.fading == "none":
        return np.where(budget.is_close, budget.decoded, budget.needed_fades <= 1.0) * 1.0
    if channel.fading == "rayleigh":
        return np.exp(-budget.needed_fades)
    from scipy.special import chndtr, gammaincc

    needed = np.minimum(budget.needed_fades, 1e3)
    if channel.fading == "nakagami":
        return np.asarray(gammaincc(channel.nakagami_m, channel.nakagami_m * needed))
    k = channel.rician_k
    return np.asarray(1.0 - chndtr(2.0 * (k + 1.0) * needed, 2.0, 2.0 * k))


def success_chances(
    conditions: Conditions,
    bursts: Sequence[Burst],
    thresholds: Floats,
    crosstalks: Sequence[float],
    noise_w: float,
) -> Floats:
    """Shape (bursts, slots), and 0 where a link is silent.

    What one antenna radiates reaches a receiver through one fade, and a node jams from its first
    antenna. So the burst on that and the jamming are one interferer to others, and its own packet
    arrives as if sent at p − γ × the jamming power.
    """
    jamming_w = conditions.jamming_w
    own = list(zip([one.sender for one in bursts], antennas_of(bursts).tolist(), strict=True))
    antennas = list(dict.fromkeys([*own, *((jammer, 0) for jammer in jamming_w)]))
    origins, column = np.array(antennas)[:, 0], np.array([antennas.index(it) for it in own])
    jam_w = np.array([0.0 if number else jamming_w.get(node, 0.0) for node, number in antennas])
    is_sent = np.zeros((max(one.positions[-1] for one in bursts) + 1, len(bursts)), np.bool_)
    for row, burst in enumerate(bursts):
        is_sent[list(burst.positions), row] = True
    patterns, pattern_of_slot = np.unique(is_sent, axis=0, return_inverse=True)
    power_w = patterns * np.array([one.power_w for one in bursts])
    is_own = column[:, None] == np.arange(len(antennas))
    gains = conditions.gains[origins, np.array([one.receiver for one in bursts])[:, None]]
    shares = np.where(origins[column, None] == origins, np.array(crosstalks)[:, None], 1.0)
    others_w = gains * (shares * (power_w @ is_own)[:, None] + jam_w) * ~is_own
    signal_w = gains[is_own] * (power_w - thresholds * jam_w[column])
    per_w = thresholds / np.where(signal_w > 0.0, signal_w, np.inf)
    log_chances = rayleigh.log_success(noise_w * per_w, others_w * per_w[..., None])
    chances: Floats = (np.exp(log_chances) * (signal_w > 0.0))[pattern_of_slot.ravel()].T
    return chances


def _independent(
    bursts: Sequence[Burst], links: int, conditions: Conditions, turn: int
) -> set[int]:
    """Of the first `links` bursts, some that share no fade and so may be pooled. They take turns.

    Two links share fades if they have one receiver, or if both receivers radiate: the fade of a
    pair is the same in both directions.
    """
    radiating = {one.sender for one in bursts} | conditions.jamming_w.keys()
    rows = list(range(links))
    first = turn % len(rows)
    chosen = {}
    for row in rows[first:] + rows[:first]:
        receiver = bursts[row].receiver
        chosen[None if receiver in radiating else receiver] = row
    return set(chosen.values())
