import numpy as np
import pytest

from fadenet import InputError, theory


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({"step": 0.2}, 0.02),
        ({"step": 3.0, "step_rule": "diminishing"}, 0.02),
        ({"step": 0.2, "scheduler": "pricing-game"}, 0.1),
    ],
)
def test_rates_and_prices_settle_at_the_optimum(four, options, tolerance):
    best = theory.optimum(four, certify=False).goodputs_nats_per_slot
    trace = theory.dual_decomposition(four, iterations=700, **options)
    assert trace.mean_rates_nats_per_slot == pytest.approx(best, rel=tolerance)
    assert trace.price("1", "4")[350:].mean() == pytest.approx(1 / best[1], rel=tolerance)
    assert not trace.price("4", "4").any()


def test_a_diminishing_step_damps_the_ripple(four):
    ripple = {
        rule: np.std(
            theory.dual_decomposition(four, iterations=600, step=1, step_rule=rule).price("1", "3")[
                -50:
            ]
        )
        for rule in ("constant", "diminishing")
    }
    assert ripple["diminishing"] < ripple["constant"] / 5


@pytest.mark.parametrize("scheduler", ["brute-force", "pricing-game"])
def test_the_price_of_a_flow_with_no_path_keeps_rising(layout, scheduler):
    apart = layout([(0, 0), (900, 0)], [(1, 2, {"rate_nats_per_slot": 0.5})])
    trace = theory.dual_decomposition(apart, iterations=5, step=0.1, scheduler=scheduler)
    assert trace.price("1", "2") == pytest.approx(0.05 * np.arange(5))


@pytest.mark.parametrize("bad", [{"scheduler": "x"}, {"step": 0}, {"iterations": 0}])
def test_a_bad_option_is_named(four, bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        theory.dual_decomposition(four, **bad)
