"""The built-in policies do what the manual says."""

import math
from statistics import geometric_mean

import pytest
from support import play

from fadenet.theory import optimum, share_of_optimum


def goodputs(run):
    return [flow["goodput_nats_per_slot"] for flow in run.summary["flows"]]


def line(count, *pairs):
    return {
        "topology": {"layout": "line", "count": count, "spacing_m": 65},
        "flows": [{"source": source, "destination": destination} for source, destination in pairs],
    }


@pytest.mark.parametrize("scenario", [None, line(5, (1, 5), (5, 1))])
def test_pricing_comes_close_to_the_optimum_with_little_signalling(tmp_path, scenario):
    run = play(tmp_path, scenario, slots=20_000, log__detail="off")
    best = optimum(scenario, certify=False).goodputs_nats_per_slot
    assert 0.92 < share_of_optimum(goodputs(run), best) < 1.05
    assert run.summary["signalling"]["rounds_per_slot"] < 0.25
    for flow in run.summary["flows"]:
        assert flow["goodput_nats_per_slot"] == pytest.approx(
            flow["admitted_nats_per_slot"], rel=0.2
        )


@pytest.mark.parametrize(
    "settings",
    [
        {"flows__0__weight": 1e6, "flows__1__weight": 1e6},
        {"flows__0__weight": 1e-6, "flows__1__weight": 1e-6},
        {"channel__reference_loss_db": 90, "radio__noise_dbm": -140},
        {"radio__max_power_dbm": 60, "radio__min_power_dbm": 20, "radio__noise_dbm": -50},
    ],
)
def test_pricing_does_not_depend_on_the_scale_of_weights_gains_or_noise(tmp_path, settings):
    plain = play(tmp_path / "plain", slots=1_600)
    scaled = play(tmp_path / "scaled", slots=1_600, **settings)
    assert goodputs(scaled) == pytest.approx(goodputs(plain), rel=0.1)


def test_pricing_keeps_most_of_its_goodput_when_control_messages_are_lost(tmp_path):
    healthy = play(tmp_path / "healthy")
    lossy = play(tmp_path / "lossy", faults=[{"kind": "drop", "probability": 0.1}])
    assert geometric_mean(goodputs(lossy)) > 0.7 * geometric_mean(goodputs(healthy))


@pytest.mark.parametrize(("kind", "node"), [("crash", "2"), ("partition", "3")])
def test_pricing_recovers_from_an_outage(tmp_path, kind, node):
    fault = {"kind": kind, "node": node, "start_slot": 2_000, "end_slot": 5_000}
    run = play(tmp_path, faults=[fault], warmup_slots=8_000, slots=12_000)
    best = optimum(None, certify=False).goodputs_nats_per_slot
    assert share_of_optimum(goodputs(run), best) > 0.88


def test_pricing_admits_nothing_while_it_knows_no_route(tmp_path):
    cut = {"kind": "partition", "nodes": [3, 4], "start_slot": 1_000}
    run = play(tmp_path, line(4, (1, 4)), faults=[cut], slots=4_000)
    assert 0 < max(row["slot"] for row in run.table("admissions")) < 1_500
    assert max(row["slot"] for row in run.table("transmissions")) < 1_500


def test_pricing_follows_a_destination_only_near_its_data(tmp_path):
    def bytes_for(count):
        run = play(tmp_path / str(count), line(count, (1, 3)), slots=2_400, log__detail="off")
        return run.summary["signalling"]["control_bytes_per_slot"] * 32

    # A report with no destination in it has about 85 bytes, and each destination adds 45.
    assert (bytes_for(40) - bytes_for(20)) / 20 < 100


def test_pricing_takes_the_papers_queue_prices_when_given_a_step(tmp_path):
    rows = play(tmp_path, slots=600, policy__step=0.03).table("queues")
    assert rows[-1]["price"] == pytest.approx(0.03 * rows[-1]["backlog_nats"])


def test_full_power_sends_at_pmax_whenever_it_has_a_positive_weight(tmp_path):
    decisions = play(tmp_path, slots=2_000, policy__name="full-power").table("decisions")
    assert {row["power_w"] for row in decisions if row["weight"] > 0} == {0.1}


def test_aloha_sends_with_its_probability(tmp_path):
    run = play(tmp_path, slots=2_000, frame_slots=2, policy={"name": "aloha", "probability": 0.3})
    sends = [row["power_w"] > 0 for row in run.table("decisions") if row["weight"] > 0]
    assert sum(sends) / len(sends) == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize(("start_power", "first_w"), [("min", 1e-5), ("max", 0.1)])
@pytest.mark.parametrize("receiver_rule", ["markov", "random"])
def test_paper_best_responds_from_its_starting_power_at_the_middle_rate(
    tmp_path, start_power, first_w, receiver_rule
):
    policy = {"name": "paper", "start_power": start_power, "receiver_rule": receiver_rule}
    run = play(tmp_path, slots=640, policy=policy, log__detail="rounds")
    rounds = list(run.events(event="round"))
    assert {one["pilot"]["rate_nats"] for one in rounds} == {1.0}
    openings = [one["pilot"]["power_w"] for one in rounds if one["round"] == 1]
    assert all(math.isclose(power_w, first_w) for power_w in openings)
    assert any(1e-4 < row["power_w"] < 0.09 for row in run.table("decisions"))
    receivers = [row["receiver"] for row in run.table("decisions") if row["node"] == "1"]
    assert (receivers.count("2") > 0.8 * len(receivers)) == (receiver_rule == "markov")
