import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from fadenet import InputError, theory


def random_problem(seed, count=3, min_power_w=0.05):
    random = np.random.default_rng(seed)
    gains = 10 ** random.uniform(-2, 0, (count, count)) + np.diag(random.uniform(0.5, 3, count))
    weights, rates = random.uniform(0.2, 2, count), random.uniform(0.4, 1.5, count)
    return theory.SchedulingProblem(gains, weights, rates, 0.05, min_power_w, 5.0)


def printed_prices(problem, powers):
    """The printed π̂[m, n], from the closed forms."""
    arguments = (problem.link_gains, powers, problem.rates_nats, problem.noise_w)
    q = theory.success_probability(*arguments)
    slopes = theory.log_success_power_gradient(*arguments) * (1 - np.eye(q.shape[-1]))
    return (problem.weights * problem.rates_nats * q)[..., None] * slopes / q[..., None, :]


def printed_power_update(problem, powers, costs):
    powers = powers.copy()
    for link in range(len(powers)):

        def loss(power, link=link):
            powers[link] = power
            log_q = theory.log_success_probability(
                problem.link_gains, powers, problem.rates_nats, problem.noise_w
            )
            worth = problem.weights[link] * problem.rates_nats[link]
            return -(worth * log_q[link] + power * costs[link])

        limits = (problem.min_power_w[link], problem.max_power_w[link])
        powers[link] = minimize_scalar(loss, bounds=limits, options={"xatol": 1e-9}).x
    return powers


@pytest.mark.parametrize("seed", range(4))
def test_the_first_rounds_are_table_one_as_printed(seed):
    problem = random_problem(seed, min_power_w=0.3)
    levels = np.geomspace(0.3, 5.0, 30)
    grid = levels[np.indices((30,) * 3).reshape(3, -1).T]
    powers, costs = problem.min_power_w, printed_prices(problem, grid).min(axis=0).sum(axis=0)
    for reached in theory.pricing_game(problem).history_w[1:4]:
        powers = printed_power_update(problem, powers, costs)
        costs = printed_prices(problem, powers).sum(axis=0)
        assert reached == pytest.approx(powers, rel=2e-3)


@pytest.mark.parametrize("start", ["least", "greatest", [1.0, 0.5, 2.0]])
@pytest.mark.parametrize("seed", range(4))
def test_the_game_settles_at_a_kkt_point_that_brute_force_matches_or_beats(seed, start):
    problem = random_problem(seed)
    game = theory.pricing_game(problem, start)
    assert game.converged
    assert game.kkt_residual < 1e-6
    assert theory.brute_force(problem, levels=12).value >= game.value * (1 - 1e-9)


def test_the_residual_is_large_away_from_a_kkt_point():
    assert random_problem(0).kkt_residual([1.0, 1.0, 1.0]) > 0.01


def test_a_game_that_hits_its_cap_says_so():
    game = theory.pricing_game(random_problem(0), max_iterations=2)
    assert (game.converged, game.iterations, len(game.history_w)) == (False, 2, 3)


def test_the_game_runs_where_success_underflows():
    problem = random_problem(1, min_power_w=1e-9)
    assert problem.value(problem.min_power_w) == 0
    game = theory.pricing_game(problem)
    assert game.converged
    assert game.value > 0.1


def test_brute_force_beats_random_powers_and_can_silence_a_link():
    problem = random_problem(2)
    best = theory.brute_force(problem, levels=10)
    tried = 10 ** np.random.default_rng(0).uniform(np.log10(0.05), np.log10(5), (5000, 3))
    assert best.value >= problem.value(tried).max()
    assert best.kkt_residual < 1e-5
    rivals = theory.SchedulingProblem([[1, 9], [9, 1]], [1, 2], 1.0, 0.01, 0.1, 1.0)
    assert theory.brute_force(rivals, allow_silence=True).powers_w == pytest.approx([0, 1])


def test_impossible_requests_are_refused():
    with pytest.raises(InputError, match="combinations"):
        theory.brute_force(random_problem(0, count=30))
    with pytest.raises(InputError, match="start"):
        theory.pricing_game(random_problem(0), [9.0, 1.0, 1.0])
    with pytest.raises(InputError, match="min_power_w"):
        random_problem(0, min_power_w=0)
