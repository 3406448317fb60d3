"""The first of the seeded schedules that `benchmarks/fuzz.py` runs by the thousand."""

import pytest
from broker.faults.random_schedules import problem_with


@pytest.mark.parametrize("seed", range(40))
def test_any_schedule_of_faults_leaves_a_valid_run(seed):
    assert problem_with(seed) is None
