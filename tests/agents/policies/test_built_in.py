"""The built-in policies do what the manual says."""

import math

import numpy as np
import pytest
from support import play


def test_full_power_sends_at_pmax_whenever_it_has_a_positive_weight(tmp_path):
    decisions = play(tmp_path, slots=640, policy__name="full-power").table("decisions")
    assert {row["power_w"] for row in decisions if row["weight"] > 0} == {0.1}


def test_aloha_sends_with_its_probability(tmp_path):
    run = play(tmp_path, slots=800, frame_slots=2, policy={"name": "aloha", "probability": 0.3})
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
    assert any(1e-4 < one["pilot"]["power_w"] < 0.09 for one in rounds)
    receivers = [row["receiver"] for row in run.table("decisions") if row["node"] == "1"]
    assert (receivers.count("2") > 0.8 * len(receivers)) == (receiver_rule == "markov")


@pytest.mark.parametrize("air", ["ideal", "real"])
def test_papers_reasons_give_its_power(tmp_path, air):
    (file := tmp_path / "telling.py").write_text(
        "import fadenet\n"
        "class Telling(fadenet.Paper):\n"
        "    def negotiate(self, node):\n"
        "        choice = yield from super().negotiate(node)\n"
        "        if 'price_per_w' in node.reasons:\n"
        "            node.log(power_w=choice.power_w, **node.reasons)\n"
        "        return choice\n"
    )
    pairs = {
        "topology": {"layout": "line", "count": 4, "spacing_m": 20},
        "flows": [{"source": "1", "destination": "2"}, {"source": "4", "destination": "3"}],
    }
    run = play(tmp_path / "run", pairs, slots=320, air=air, policy__name=f"{file}:Telling")
    told = [event["values"] for event in run.events(event="policy")]
    inside = [it for it in told if 1e-5 < it["power_w"] < 0.1]
    assert inside
    for it in inside:
        x = it["sinr_needed"] * np.array(it["interference_w"]) / it["gain"]
        benefit = it["weight"] * it["rate_nats"] * np.mean(x * np.exp(-x / it["pilot_power_w"]))
        assert it["power_w"] == pytest.approx(math.sqrt(benefit / it["price_per_w"]), rel=1e-3)


def test_with_half_duplex_paper_listens_only_to_a_heavier_link(tmp_path):
    pair = {
        "topology": {"layout": "line", "count": 2, "spacing_m": 20},
        "flows": [
            {"source": "1", "destination": "2", "weight": 100},
            {"source": "2", "destination": "1", "rate_nats_per_slot": 0.01},
        ],
    }
    run = play(tmp_path, pair, slots=640, air="real", policy__name="paper")
    senders = [row["sender"] for row in run.table("transmissions") if row["slot"] >= 64]
    assert senders == ["1"] * 18
    assert run.summary["signalling"]["data_share"] > 0.95


@pytest.mark.parametrize("air", ["ideal", "real"])
@pytest.mark.parametrize("frame_slots", [3, 32])
def test_tdma_gives_each_node_every_nth_slot(tmp_path, air, frame_slots):
    scenario = {
        "topology": {"layout": "line", "count": 5, "spacing_m": 10},
        "channel": {"fading": "none"},
        "flows": [{"sources": "all", "destination": "1", "rate_nats_per_slot": 1.0}],
        "frame_slots": frame_slots,
    }
    run = play(tmp_path, scenario, slots=960, warmup_slots=480, air=air, policy__name="tdma")
    fifth = 2.0 * run.summary["signalling"]["data_share"] / 5
    goodputs = [flow["goodput_nats_per_slot"] for flow in run.summary["flows"]]
    assert goodputs == pytest.approx([fifth] * 4, rel=1e-3)


def test_tdma_broadcasts_in_its_own_slots(tmp_path):
    hello = {"name": "hello", "broadcast": "neighbours", "packet_bytes": 50, "interval_s": 0.032}
    scenario = {
        "topology": {"layout": "line", "count": 4, "spacing_m": 10},
        "channel": {"fading": "none"},
        "flows": [{"sources": "all", **hello}],
    }
    run = play(tmp_path, scenario, slots=960, air="real", policy__name="tdma")
    assert run.summary["classes"]["hello"]["delivered"] > 100
    assert run.summary["classes"]["hello"]["dropped"] == 0
