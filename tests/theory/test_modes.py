"""The theory with the thresholds of a real radio."""

import json
import math

import pytest
from support import SHARED, needs_shared

from fadenet import load_scenario, theory
from fadenet.cli import main

WIFI = {"radio.modes": "802.11a", "radio.duplex": "half"}
SNR_AT_50_M = 1e7 / 50**3.5
BEST_MBITS_AT_50_M = 18 * math.exp(-(10**0.58) / SNR_AT_50_M)
"""12 Mbit/s carries 9.9 there, and 24 Mbit/s 12.1."""


@pytest.fixture
def link(layout):
    return load_scenario(layout([(0, 0), (50, 0)], [(1, 2)]), WIFI)


def test_one_link_carries_its_best_modes_rate_times_its_chance(link):
    best = theory.optimum(link)
    assert best.flows[0].goodput_bits_per_s == pytest.approx(1e6 * BEST_MBITS_AT_50_M, rel=1e-4)
    assert best.certified
    room = theory.capacity(link, best.goodputs_nats_per_slot)
    assert room.growth_upper_bound == pytest.approx(1, abs=0.005)


@needs_shared
@pytest.mark.parametrize("name", ["four", "cross", "line", "pairs"])
def test_the_optimum_agrees_with_a_separate_solver(name):
    folder, file = SHARED / "scenarios", f"{name}-adaptive.toml"
    expected = json.loads((folder / "optimum-half-wifi.json").read_text())[file]
    best = theory.optimum(load_scenario(folder / file, WIFI), certify=False)
    assert best.goodputs_nats_per_slot == pytest.approx(expected, rel=0.02)


def test_the_closed_forms_take_thresholds():
    gains, powers, rates = [[1.0, 0.5], [0.0, 1.0]], [4.0, 2.0], [1.0, 2.0]
    chances = theory.success_probability(gains, powers, rates, 1.0, sinr_needed=[2.0, 3.0])
    assert chances == pytest.approx([math.exp(-2 / 4) / (1 + 2 / 4), math.exp(-3 / 2)])
    assert theory.best_rate([[1.0]], [1.0], rates, 1.0) == [1.0]
    assert theory.best_rate([[1.0]], [1.0], rates, 1.0, sinr_needed=[1.0, 1.5]) == [2.0]
    problem = theory.SchedulingProblem(gains, 1, rates, 1.0, 0.1, 4.0, sinr_needed=[2.0, 3.0])
    assert problem.value(powers) == pytest.approx(chances @ rates)


def test_the_command_leads_with_megabits(tmp_path, capsys):
    (tmp_path / "two.csv").write_text("id,x,y\na,0,0\nb,50,0\n")
    main(["optimum", str(tmp_path / "two.csv"), "--flow", "a", "b", "--set", "radio.modes=802.11a"])
    header, _, row, *rest = capsys.readouterr().out.splitlines()
    assert header.index("Mbit/s") < header.index("nats")
    assert float(row.split()[3]) == pytest.approx(BEST_MBITS_AT_50_M, rel=1e-3)
    assert "a → b (20.0, 18)" in rest[-1]
