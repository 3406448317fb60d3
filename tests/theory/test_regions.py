import numpy as np
import pytest

from fadenet import InputError, theory

GAINS = [[1.0, 0.5], [0.8, 1.0]]
RATES = [0.2, 0.6, 1.2]


def test_every_allowed_power_vector_lies_in_the_hull_and_near_the_frontier():
    region = theory.goodput_region(GAINS, RATES, 1.0, max_power_w=[2, 3], total_power_w=4)
    assert (region.powers_w <= np.array([2, 3]) + 1e-12).all()
    assert region.powers_w.sum(axis=1).max() == pytest.approx(4)
    powers = np.random.default_rng(0).uniform(0, [2, 3], (60, 2))
    for point in theory.max_goodput(GAINS, powers[powers.sum(axis=1) <= 4], RATES, 1.0):
        assert region.contains(point * 0.999)
        assert region.contains(np.maximum(point - 0.003, 0), time_sharing=False)


def test_time_sharing_reaches_what_no_power_vector_does():
    region = theory.goodput_region(np.ones((2, 2)), RATES, 1.0, max_power_w=[2, 3])
    halves = region.frontier.max(axis=0) / 2
    assert region.contains(halves)
    assert not region.contains(halves, time_sharing=False)
    assert not region.contains(halves * 1.02)


def test_links_of_one_sender_share_its_limit():
    shared = theory.goodput_region(GAINS, RATES, 1.0, max_power_w=10, senders=[0, 0])
    summed = theory.goodput_region(GAINS, RATES, 1.0, total_power_w=10)
    assert shared.frontier == pytest.approx(summed.frontier)


def test_dropping_grows_the_region_up_to_the_box_of_the_top_rate():
    kept, half, dropped = (
        theory.goodput_region(GAINS, RATES, 1.0, max_power_w=2, keep_probability=keep, steps=41)
        for keep in (1.0, 0.5, 0.0)
    )
    assert all(half.contains(corner) for corner in kept.hull)
    assert not any(kept.contains(corner) for corner in half.hull)
    assert dropped.hull.tolist() == [[1.2, 1.2]]


@pytest.mark.parametrize("count", [1, 3, 4])
def test_the_hull_supports_the_frontier_in_every_direction(count):
    gains = 0.3 + 3 * np.eye(count)
    region = theory.goodput_region(gains, RATES, 1.0, max_power_w=2, steps=5)
    weights = np.random.default_rng(0).random((count, 200))
    assert (region.hull @ weights).max(axis=0) == pytest.approx(
        (region.frontier @ weights).max(axis=0)
    )


def test_a_region_needs_a_power_limit():
    with pytest.raises(InputError, match="max_power_w"):
        theory.goodput_region(GAINS, RATES, 1.0)
