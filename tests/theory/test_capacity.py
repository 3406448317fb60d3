import math

import numpy as np
import pytest

import fadenet
from fadenet import InputError, theory


def test_the_optimum_lies_on_the_boundary(four):
    best = np.array(theory.optimum(four).goodputs_nats_per_slot)
    below, above = theory.capacity(four, best * 0.8), theory.capacity(four, best * 1.25)
    assert (below.inside, below.certified, above.inside, above.certified) == (
        True,
        True,
        False,
        True,
    )
    assert below.growth_factor == pytest.approx(1.25, rel=2e-3)
    assert above.growth_factor <= above.growth_upper_bound == pytest.approx(0.8, rel=2e-3)


@pytest.mark.parametrize("keep", [1.0, 0.5, 0.0])
def test_one_link_carries_its_goodput_and_with_dropping_more(layout, keep):
    flow = (1, 2, {"rate_nats_per_slot": 0.5})
    scenario = layout([(0, 0), (100, 0)], [flow], arq={"keep_probability": keep})
    served = 1 - keep * (1 - math.exp(1 - math.e))
    assert theory.capacity(scenario).growth_factor == pytest.approx(served / 0.5)


def test_no_arrivals_fit_always_and_arrivals_with_no_path_never(layout):
    apart = layout([(0, 0), (900, 0)], [(1, 2)])
    assert theory.capacity(apart, [0]).growth_factor == math.inf
    assert theory.capacity(apart, [1e-9]).growth_upper_bound == 0
    for arrivals in (None, [1, 1], [-1]):
        with pytest.raises(InputError, match="arrivals_nats_per_slot"):
            theory.capacity(apart, arrivals)


def backlog_by_quarter(four, load, folder):
    """Mean nats queued in the whole network, with arrivals at `load` times the boundary."""
    rate = load * theory.capacity(four, [1, 1]).growth_factor
    for flow in four["flows"]:
        flow["rate_nats_per_slot"] = rate
    run = fadenet.run(four, {"slots": 8_000}, out=folder, transport="inprocess")
    totals = {}
    for entry in run.events(event="decision"):
        totals[entry["slot"]] = totals.get(entry["slot"], 0) + sum(entry["backlog_nats"].values())
    quarters = [part.mean() for part in np.array_split(list(totals.values()), 4)]
    return quarters, 2 * rate * 2_000


def test_theorem_1_queues_stay_bounded_at_80_percent_of_the_boundary(four, tmp_path):
    quarters, arrivals_a_quarter = backlog_by_quarter(four, 0.8, tmp_path / "run")
    assert quarters[3] - quarters[2] < 0.03 * arrivals_a_quarter
    assert max(quarters) < 0.3 * arrivals_a_quarter


def test_theorem_1_queues_grow_at_120_percent_of_the_boundary(four, tmp_path):
    quarters, arrivals_a_quarter = backlog_by_quarter(four, 1.2, tmp_path / "run")
    # A sixth of the arrivals cannot be served, whatever the policy.
    assert np.diff(quarters).min() > 0.13 * arrivals_a_quarter
