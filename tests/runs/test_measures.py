import math
import re

import numpy as np
import pytest
from scipy import stats
from small_networks import clean_link, faded_link, on_both_airs, two_hops
from small_runs import assert_sound, check, line
from support import play

import fadenet
from fadenet.runs.batch_means import half_width_95
from fadenet.runs.summary import write_summary
from fadenet_broker.data.ledger import Ledger
from fadenet_broker.data.totals import FlowTotals
from fadenet_protocol.messages import Tally
from fadenet_protocol.segments import Segment


@on_both_airs
def test_delays_and_hops_are_those_of_the_delivered_data(tmp_path, air):
    flows = {"rate_nats_per_slot": 0.02}, {"destination": "b", "rate_nats_per_slot": 0.02}
    lost_acks = [{"kind": "drop", "message": "ack", "probability": 0.3}]
    run = play(tmp_path, two_hops(*flows, faults=lost_acks), air=air, slots=2400)
    data = [(it["slot"], piece) for it in run.events("c", "deliver") for piece in it["data"]]
    delays = np.array([slot + 8 - piece[0] for slot, piece in data])
    units = np.array([piece[5] - piece[4] for _, piece in data])
    far, near = run.summary["flows"]
    expected = np.percentile(delays, [50, 95, 99], weights=units, method="inverted_cdf")
    assert far["delay_slots"] == dict(zip(["p50", "p95", "p99"], expected, strict=True))
    assert far["jitter_slots"] == pytest.approx(math.sqrt(np.cov(delays, fweights=units, ddof=0)))
    assert far["delivery_ratio"] == pytest.approx(units.sum() / (0.02e6 * 2400))
    assert far["mean_hops"] >= 2 > near["mean_hops"] == 1
    assert_sound(run)


def test_a_detour_counts_as_hops_and_a_second_copy_does_not():
    ledger = Ledger(flow_count=1, warmup_slots=0)
    ledger.open_stream("a", 0, flow=0)
    whole, half = Segment(0, "a", "c", 0, 0, 10), Segment(0, "a", "c", 0, 5, 10)
    ledger.enter([Tally(admitted=(whole,))], 0, 1)
    for sender, receiver, data in [("a", "b", whole), ("a", "b", whole), ("b", "x", half)]:
        ledger.carry(sender, receiver, [data])
    ledger.reconcile([whole], a_node_vanished=False)
    ledger.carry("x", "b", [half])
    ledger.carry("b", "c", [whole])
    ledger.enter([Tally(delivered=(whole,))], 1, 2)
    assert ledger.after_warmup[0].unit_hops == 5 * 2 + 5 * 4
    assert ledger.after_warmup[0].looped_units_by_link == {("x", "b"): 5}


def test_the_delays_of_a_long_run_take_little_memory():
    totals = FlowTotals()
    for delay in range(1, 200_001):
        totals.deliver(1, 0, delay)
    assert len(totals.units_by_delay_slots) < 5_000
    assert totals.delay_percentile_slots(95) == pytest.approx(190_000, rel=0.002)


def test_fairness_utility_and_energy_of_a_link_that_is_always_busy(tmp_path):
    flows = {"weight": 2}, {"alpha": 2}, {"rate_nats_per_slot": 0.1}
    summary = play(tmp_path, clean_link(*flows), warmup_slots=400).summary
    x = np.array([flow["goodput_nats_per_slot"] for flow in summary["flows"]])
    shares = np.array([*x[:2] / x[:2].mean(), 1.0])
    assert summary["jain_index"] == pytest.approx(3 / (shares @ shares), rel=0.01)
    assert summary["utility"] == pytest.approx(2 * math.log(x[0]) - 1 / x[1])
    assert summary["energy_per_bit_j"] == pytest.approx(0.1 / (20e6 / math.log(2)))


def test_on_real_air_control_packets_cost_energy(tmp_path):
    run = play(tmp_path, clean_link(), air="real", signalling__mini_slot_symbols=1024)
    packets = sum(len(entry.get("packets", ())) for entry in run.air())
    summary = run.summary
    assert summary["control_energy_j"] == pytest.approx(packets * 0.1 * 1024 / 20e6)
    bits = summary["flows"][0]["goodput_bits_per_s"] * 8
    spent_j = summary["control_energy_j"] + summary["data_energy_j"]
    assert summary["energy_per_bit_j"] == pytest.approx(spent_j / bits)


@pytest.mark.parametrize("batches", range(2, 11))
def test_equal_batches_give_students_interval(batches):
    rates = np.random.default_rng(batches).random(batches)
    totals = [0, *np.cumsum(rates * 50)]
    expected = stats.sem(rates) * stats.t.ppf(0.975, batches - 1)
    assert half_width_95(range(0, 50 * batches + 1, 50), totals) == pytest.approx(
        expected, rel=1e-3
    )


def test_a_goodputs_interval_is_about_that_of_independent_packets(tmp_path):
    (flow,) = play(tmp_path, faded_link(), slots=4000, warmup_slots=400).summary["flows"]
    expected = 2.262 * math.sqrt(0.455 * 0.545 / 3600)
    assert expected / 2 < flow["goodput_ci95_nats_per_slot"] < expected * 2


CUT_IN_WARM_UP = {"faults": [{"kind": "partition", "node": "b", "end_slot": 390}]}


@on_both_airs
@pytest.mark.parametrize(
    ("scenario", "said"),
    [
        (clean_link({"rate_nats_per_slot": 0.5}, **CUT_IN_WARM_UP), "drain by .* warmup_slots"),
        (faded_link({"rate_nats_per_slot": 1.2}), "grow by .* queues.limit_nats"),
        (clean_link({"rate_nats_per_slot": 1.08}), "grow by"),
    ],
)
def test_queues_that_grow_or_drain_are_warned_of(tmp_path, air, scenario, said):
    summary = play(tmp_path, scenario, air=air, warmup_slots=400).summary
    assert not summary["settled"]
    (warning,) = summary["warnings"]
    assert re.search(f"has not settled: .*a → b .*{said}", warning)


@on_both_airs
@pytest.mark.parametrize("flow", [{}, {"rate_nats_per_slot": 0.3, "arrivals": "poisson"}])
def test_a_steady_run_is_not_warned_of(tmp_path, air, flow):
    scenario = faded_link(flow, nodes=line(0, 60))
    summary = play(tmp_path, scenario, air=air, slots=2000, warmup_slots=1000).summary
    assert (summary["settled"], summary["warnings"]) == (True, [])


@pytest.mark.parametrize(
    ("flow", "said"),
    [
        ({"size_nats": 10}, "ended within the warm-up"),
        ({"size_nats": 1000}, "did not finish"),
        ({"start_slot": 800}, "starts after the run's end"),
    ],
)
def test_a_flow_that_the_measured_slots_miss_is_warned_of(tmp_path, flow, said):
    (warning,) = play(tmp_path, clean_link(flow), warmup_slots=400).summary["warnings"]
    assert said in warning


@pytest.mark.parametrize(
    ("key", "false_value"),
    [
        ("delivery_ratio", 1.0),
        ("delay_slots", {"p50": 8, "p95": 8, "p99": 8}),
        ("jitter_slots", 0.0),
        ("completion_slot", 80),
        ("drops_nats_per_slot", {"queue_limit": 0.0}),
    ],
)
def test_the_checker_works_the_measures_out_from_the_logs(tmp_path, key, false_value):
    scenario = faded_link({"rate_nats_per_slot": 1.0, "size_nats": 100}, slots=160)
    summary = play(tmp_path, scenario, queues__limit_nats=20).summary
    summary["flows"][0][key] = false_value
    write_summary(tmp_path, summary)
    found = check(fadenet.open_run(tmp_path), "goodput")
    assert (found.status, found.detail.split()[0]) == ("invalid", key)
