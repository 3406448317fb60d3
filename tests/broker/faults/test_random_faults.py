"""The first of the schedules that `benchmarks/fuzz.py` runs by the thousand, and two that cramp
a destination into giving up a gap."""

import pytest
from broker.faults.random_schedules import problem_with


@pytest.mark.parametrize("seed", [*range(40), 101_763, 103_413, 302_493])
def test_any_schedule_of_faults_leaves_a_valid_run(seed):
    assert problem_with(seed) is None
