"""The broker's physics against theory."""

import math

import numpy as np
import pytest
from scipy import stats

from fadenet import load_scenario
from fadenet.scenario.network import Network
from fadenet.scenario.planning import make_plan
from fadenet_broker.conditions import Timeline
from fadenet_broker.radio.bursts import Burst, BurstRadio
from fadenet_broker.radio.fading import Fading
from fadenet_broker.radio.tones import Moment, ToneRadio, ToneSignal, unaddressed

SPOTS_M = [[0, 0], [50, 0], [130, 40], [170, 20], [60, 120], [40, 170], [-70, -60], [-110, -90]]
LINKS = [(0, 1, 0.1), (2, 3, 0.05), (4, 5, 0.1), (6, 7, 0.02)]
NOISE_W = 1e-12


def plan_of(spots_m=SPOTS_M, **tables):
    nodes = [{"id": str(at), "position_m": spot} for at, spot in enumerate(spots_m)]
    return make_plan(Network(load_scenario({"nodes": nodes, **tables})))


def fading_of(plan):
    return Fading(plan.channel, plan.seed, plan.ids, plan.slot_s)


def air_of(spots_m=SPOTS_M, **tables):
    plan = plan_of(spots_m, **tables)
    return BurstRadio(plan, fading_of(plan)), Timeline(plan).at(0)


def tones_of(**tables):
    plan = plan_of(**tables)
    return ToneRadio(plan, fading_of(plan)), Timeline(plan).at(0)


def price_sums(tones, conditions, moment, broadcasts, listeners):
    return tones.measure(conditions, moment, broadcasts, listeners, listeners)[1]


def success_probability(gains, links, own, rate_nats):
    sender, receiver, power_w = links[own]
    per_watt = math.expm1(rate_nats) / (gains[sender, receiver] * power_w)
    others = [gains[other, receiver] * watts for other, _, watts in links if other != sender]
    return math.exp(-per_watt * NOISE_W) / math.prod(1 + per_watt * watts for watts in others)


def fades(slots=40_000, sender=0, receiver=1, **channel):
    air, conditions = air_of(channel=channel)
    signal_w, *_ = air.carry(conditions, 0, [Burst(sender, receiver, 1.0, range(slots))])
    return signal_w[0] / conditions.gains[sender, receiver]


@pytest.mark.parametrize("rate_nats", [0.4, 1.5])
@pytest.mark.parametrize("links", [LINKS, [(0, 1, 0.1), (2, 1, 0.1), (1, 4, 0.1), (6, 0, 0.05)]])
def test_success_rates_match_the_closed_form_with_several_interferers(links, rate_nats):
    air, conditions = air_of()
    slots = 100_000
    bursts = [Burst(*link, range(slots)) for link in links]
    signal_w, interference_w, *_ = air.carry(conditions, 0, bursts)
    measured = (signal_w >= math.expm1(rate_nats) * interference_w).mean(axis=1)
    for own, rate in enumerate(measured):
        expected = success_probability(conditions.gains, links, own, rate_nats)
        assert rate == pytest.approx(expected, abs=4 * math.sqrt(expected * (1 - expected) / slots))


def test_the_mean_of_the_price_sum_is_the_exact_marginal_harm():
    tones, conditions = tones_of()
    gains, weights, rate_nats = conditions.gains, [1.0, 2.0, 0.5, 1.5], 1.0
    kappa = NOISE_W * 0.1 / 1.0
    senders = [sender for sender, _, _ in LINKS]
    listeners = [*senders, 1]  # Node 1 is silent, and itself sends a price.
    heard = []
    for slot in range(4_000):
        moment = Moment(slot, 2)
        pilots = [ToneSignal(by, unaddressed(by), [power_w] * 8) for by, _, power_w in LINKS]
        ends = [link[:2] for link in LINKS]
        interference_w = tones.exact_interference(conditions, moment, pilots, ends)
        broadcasts = []
        for (sender, receiver, power_w), weight, met_w in zip(
            LINKS, weights, interference_w, strict=True
        ):
            per_watt = math.expm1(rate_nats) / (gains[sender, receiver] * power_w)
            price = weight * rate_nats * np.exp(-per_watt * met_w) * per_watt
            broadcasts.append(ToneSignal(receiver, sender, kappa * price))
        heard.append(price_sums(tones, conditions, moment, broadcasts, listeners))
    estimates = (np.concatenate(heard, axis=1) - NOISE_W) / kappa

    def worth_to_others(listener, extra_w):
        links = [(s, r, p + extra_w * (s == listener)) for s, r, p in LINKS]
        links += [] if listener in senders else [(listener, 0, extra_w)]
        return sum(
            weight * rate_nats * success_probability(gains, links, own, rate_nats)
            for own, weight in enumerate(weights)
            if senders[own] != listener
        )

    for listener, samples in zip(listeners, estimates, strict=True):
        harm = (worth_to_others(listener, 0.0) - worth_to_others(listener, 1e-7)) / 1e-7
        error = stats.sem(samples)
        assert error < 0.05 * harm
        assert samples.mean() == pytest.approx(harm, abs=4 * error)


def test_a_price_sum_has_the_noise_of_its_finite_symbols():
    tones, conditions = tones_of(signalling={"symbols": 17})
    sums_w = [price_sums(tones, conditions, Moment(slot, 2), [], [0]) for slot in range(1_000)]
    assert stats.kstest(np.ravel(sums_w) / NOISE_W, stats.gamma(16, scale=1 / 16).cdf).pvalue > 1e-3


@pytest.mark.parametrize("powers_w", [(0.1,), (0.1, 0.03), (0.002, 0.05, 0.1)])
@pytest.mark.parametrize("sequences", [(0, -3, -4), (-2, -3, -4), (0, 0, 5)])
def test_readings_have_the_mean_and_spread_that_single_symbols_would_give(powers_w, sequences):
    tones, conditions = tones_of(channel={"fading": "none"})
    signals = [ToneSignal(by, sequences[by - 1], [w] * 8) for by, w in enumerate(powers_w, 1)]
    drawn = [tones.measure(conditions, Moment(at, 1), signals, [0], [0]) for at in range(500)]
    rng, shape = np.random.default_rng(1), (20_000, 16)
    codes = {number: np.exp(2j * np.pi * rng.random(shape)) for number in sorted({0, *sequences})}
    heard = rng.normal(0, (NOISE_W / 2) ** 0.5, (*shape, 2)) @ [1, 1j]
    for by, sequence, (power_w, *_) in signals:
        phases = np.exp(2j * np.pi * rng.random((shape[0], 1)))
        heard += (power_w * conditions.gains[by, 0]) ** 0.5 * phases * codes[sequence]
    own_w = np.abs((heard * codes[0].conj()).mean(axis=1)) ** 2
    rest_w = ((np.abs(heard) ** 2).mean(axis=1) - own_w) * 16 / 15
    for got_w, true_w in zip(np.concatenate(drawn, axis=1), (own_w, rest_w), strict=True):
        assert got_w.mean() == pytest.approx(true_w.mean(), rel=0.06)
        assert got_w.std() == pytest.approx(true_w.std(), rel=0.1)


@pytest.mark.parametrize(
    ("channel", "law"),
    [
        ({}, stats.expon()),
        ({"fading": "rician", "rician_k": 0}, stats.expon()),
        ({"fading": "rician", "rician_k": 6}, stats.ncx2(2, 12, scale=1 / 14)),
        ({"fading": "nakagami", "nakagami_m": 0.5}, stats.gamma(0.5, scale=2)),
        ({"fading": "nakagami", "nakagami_m": 3.5}, stats.gamma(3.5, scale=1 / 3.5)),
    ],
)
def test_fades_follow_their_distribution(channel, law):
    assert stats.kstest(fades(**channel), law.cdf).pvalue > 1e-3


def test_without_fading_the_signal_is_the_mean():
    assert fades(100, fading="none") == pytest.approx(1.0)


def test_fades_are_equal_both_ways_and_independent_between_slots_and_pairs():
    there, elsewhere = fades(), fades(receiver=2)
    assert np.array_equal(there, fades(sender=1, receiver=0))
    assert abs(np.corrcoef(there[1:], there[:-1])[0, 1]) < 0.02
    assert abs(np.corrcoef(there, elsewhere)[0, 1]) < 0.02


def test_a_fade_depends_on_the_slot_and_not_on_other_traffic():
    air, conditions = air_of()
    alone, *_ = air.carry(conditions, 0, [Burst(0, 1, 0.1, range(20))])
    bursts = [Burst(4, 5, 0.1, range(3)), Burst(0, 1, 0.1, range(10))]
    among_others, *_ = air.carry(conditions, 10, bursts)
    assert np.array_equal(alone[0, 10:], among_others[1])


def test_shadowing_is_log_normal_and_equal_both_ways():
    spots_m = [[10 * at, 0] for at in range(150)]
    plain, shadowed = (air_of(spots_m, channel={"shadowing_db": db})[1].gains for db in (0, 6))
    pairs = np.triu_indices(len(spots_m), 1)
    assert np.array_equal(shadowed, shadowed.T)
    shadows_db = 10 * np.log10(shadowed[pairs] / plain[pairs])
    assert stats.kstest(shadows_db, stats.norm(0, 6).cdf).pvalue > 1e-3


def test_path_loss_is_in_three_dimensions_and_floored_at_one_metre():
    _, conditions = air_of([[0, 0, 0], [0, 0, 0.2], [60, 0, 80]])
    assert 10 * np.log10(conditions.gains[0, 1:]) == pytest.approx([-40, -110])
